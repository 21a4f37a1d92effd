import microscopes
import pytest
import synthetic

import bayeslens as bl
from bayeslens.run.posterior import searched

PARTICLES = [(574, 691), (487, 192), (520, 439), (478, 0), (443, 333)]


def shortfall(truth, tile):
    """How much higher the peak nearest the truth is than the best fit, in log-density."""
    found = searched(bl.Posterior(bl.Hologram(synthetic.clean(truth) * tile, synthetic.OPTICS))).found
    problem = found.target.problem
    start = problem.points(problem.scenes(problem.coordinates.middle).replace(**truth))
    near, _ = found.fit.squares.descend(start, 30)
    return float(sum(found.target(near))[0] - sum(found.target(found.fit.reference[None]))[0])


@pytest.mark.parametrize(
    ("number", "values"),
    [
        (29, (11.35, 10.56, -0.11, 0.32, 1.49, 0.81, 0.73, 145.44, 108.38, 0.07, -0.66, 0.05, 0.03)),
        (26, (11.05, 10.99, 0.0, 0.33, 1.43, 1.07, 0.53, 244.0, -194.49, 0.03, 1.87, 0.07, 0.01)),
    ],
)
@pytest.mark.slow
def test_a_faint_sphere_in_the_focus_is_not_lost_to_real_speckle(holograms, number, values):
    frames = (holograms / "leahy" / name for name in ("image0029.tif", "bkg0001.tif"))
    truth = dict(zip((*synthetic.NAMES, *microscopes.TERMS), values, strict=True))
    assert shortfall(truth, synthetic.noise_tiles(*frames, PARTICLES)[number]) < 3
