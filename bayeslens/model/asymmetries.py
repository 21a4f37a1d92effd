"""The names of the terms that make a pupil other than round. `bayeslens.model.wavefront` has their model.

This module loads no numerical library, so that the command line can describe them at once.
"""

# Each is in radians, and adds itself times this to the pupil's phase.
ASYMMETRIES = {
    "coma_x": "sin³θ cos φ",
    "coma_y": "sin³θ sin φ",
    "astigmatism_0": "sin²θ cos 2φ",
    "astigmatism_45": "sin²θ sin 2φ",
}
# Of each one's normal prior. Real lenses have shown up to 5.4 of coma and 1.3 of astigmatism.
PRIOR_SDS = dict(zip(ASYMMETRIES, (4.0, 4.0, 1.0, 1.0), strict=True))
