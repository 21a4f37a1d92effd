import pytest

import bayeslens as bl
from bayeslens.model.scene import Scenes
from bayeslens.run.modelling import Modelling
from bayeslens.search.coarse import CoarseFit, reach_for
from tests.spheres import OPTICS, whole

TERMS = {"aberration": 120.0, "secondary_aberration": -80.0, "phase": 0.2, "apodization": 1.5, "offset": 0.1}


@pytest.mark.parametrize(
    ("z", "radius", "beta"), [(0.5, 0.8, 0.9), (-12, 0.4, 0.5), (90, 1.0, 1.2), (30, 8.0, 0.8)]
)
def test_the_coarse_model_follows_the_exact_model_at_any_height_and_size(z, radius, beta):
    values = {
        "x": 14.0,
        "y": 14.1,
        "z": z,
        "radius": radius,
        "index": 1.6,
        "beta": beta,
        "soft_edge": 0.04,
    } | TERMS
    problem = Modelling.of(None, "lens", "white", "unknown").pose(
        whole(bl.simulate(OPTICS, (160, 160), **values))
    )
    scene = Scenes.of(OPTICS, values)
    fit = CoarseFit.about(problem, scene.centres[0]).out_to(reach_for(scene.defocus[0], scene.size[0]))
    assert (fit.squares.residuals(problem.points(scene)) ** 2).sum() < 0.002 * fit.signal
