import numpy as np
import pytest
from scipy import stats

import bayeslens as bl
from bayeslens.priors.solids import possible_draws
from tests.spheres import noisy, whole


@pytest.fixture(scope="module")
def hologram():
    return whole(noisy((32, 32), x=2.7, y=2.8))


@pytest.mark.parametrize(
    "priors",
    [
        {},
        {"core_radius": 0.5},
        {"core_radius": stats.norm(0.5, 0.01), "core_index": 1.59},
        {"radius": stats.norm(0.6, 0.01)},
        {"radius": 0.6, "index": 1.45},
        {"core_index": (1.0, 1.6)},
    ],
)
def test_the_coordinates_invert_and_their_jacobian_is_that_of_finite_differences(hologram, priors):
    problem = bl.Posterior(hologram, priors=priors, layers=2, microscope="ideal")._problem
    box, theta = problem.coordinates, possible_draws(problem.priors)[100:120]
    points, steps = box.points(theta), 1e-6 * np.eye(len(box.names))
    np.testing.assert_allclose(box.theta(points), theta, rtol=1e-8)
    slopes = (box.theta(points[:, None] + steps) - box.theta(points[:, None] - steps)) / 2e-6
    np.testing.assert_allclose(box.log_jacobian(points), np.linalg.slogdet(slopes)[1], atol=1e-4)


def test_the_prior_is_cut_to_a_core_within_its_shell_and_still_sums_to_one(hologram):
    priors = dict.fromkeys(["x", "y", "z", "index", "core_index", "alpha"], 1.5) | {"beta": 0.8}
    priors |= {"radius": (0.4, 0.8), "core_radius": (0.5, 0.9)}
    posterior = bl.Posterior(hologram, priors=priors, layers=2, microscope="ideal")
    assert posterior.names == ("radius", "core_radius")
    # They are possible on a triangle whose short sides are 0.3 µm.
    inside, outside = posterior.log_prior([[0.7, 0.6], [0.6, 0.7]])
    assert np.exp(inside) == pytest.approx(2 / 0.3**2, rel=0.01) and outside == -np.inf


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"priors": {"core_radius": 0.5}}, "--layers 2"),
        ({"layers": 3}, "layers"),
        ({"layers": 2, "priors": {"core_radius": 0.5, "radius": (0.01, 0.1)}}, "not the shell's thickness"),
    ],
)
def test_a_mistake_is_refused_by_name(hologram, keywords, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Posterior(hologram, **keywords)
