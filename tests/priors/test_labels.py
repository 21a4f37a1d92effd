"""The priors of several spheres: their names, their solidity and their numbering."""

import math

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.images.hologram import restore
from bayeslens.priors.labels import Labels
from tests.spheres import noisy, whole

IN_A_ROW = {"x": (0, 4), "y": 2.0, "z": 5.0, "radius": 0.5, "index": 1.5, "alpha": 1.0, "beta": 0.8}


@pytest.fixture(scope="module")
def hologram():
    return whole(noisy((32, 32), x=2.7, y=2.8))


def test_a_prior_holds_for_each_sphere_unless_that_has_its_own(hologram):
    posterior = bl.Posterior(
        hologram, spheres=2, priors={"radius_2": 0.6, "radius": (0.3, 0.5), "index": 1.5}
    )
    assert posterior.names == ("x_1", "y_1", "z_1", "radius_1", "x_2", "y_2", "z_2", "alpha", "beta")
    priors = posterior._problem.priors
    assert (priors.bounds("radius_1"), priors.bounds("radius_2")) == ((0.3, 0.5), (0.6, 0.6))


def test_spheres_may_touch_but_not_overlap_and_the_prior_of_one_numbering_sums_to_one(hologram):
    posterior = bl.Posterior(hologram, spheres=2, priors=IN_A_ROW, microscope="ideal")
    priors, theta = posterior._problem.priors, np.array([[1.0, 2.0], [1.0, 1.99], [2.0, 1.0]])
    logs = posterior.log_prior(theta) + Labels(priors, priors.scenes(theta[:1]))(priors.scenes(theta))
    # The second is at least 1 µm beyond the first on a triangle whose short sides are 3 µm.
    assert logs == pytest.approx([-math.log(4.5), -np.inf, -np.inf], abs=0.01)


def test_spheres_one_above_the_other_keep_their_numbers_when_their_x_cross(hologram):
    priors = bl.Posterior(hologram, spheres=2, priors=IN_A_ROW | {"y": (0, 4)})._problem.priors
    theta = np.zeros((3, len(priors.names)))
    theta[:, :4] = [[2.0, 1.0, 2.001, 3.0], [2.002, 1.0, 2.0, 3.0], [2.0, 3.0, 2.001, 1.0]]
    scenes = priors.scenes(theta)
    assert np.isfinite(Labels(priors, scenes[0])(scenes)).tolist() == [True, True, False]


def test_the_default_prior_reaches_a_neighbour_just_beyond_the_window(hologram):
    beside = restore(**vars(hologram) | {"neighbors": ((40.0, 10.0), (10.0, 400.0))})
    priors = bl.Posterior(beside, spheres=2)._problem.priors
    assert 40 < priors.bounds("x_2")[1] / 0.1755 < 43 and priors.bounds("y_2")[1] / 0.1755 < 40


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"spheres": 0}, "spheres must be"),
        ({"spheres": 2, "layers": 2}, "not both"),
        ({"priors": {"radius_1": 0.5}}, "--spheres 2"),
        ({"spheres": 2, "priors": {"radius_3": 0.5}}, "--spheres 3"),
        ({"spheres": 2, "priors": {"alpha_2": 1}}, "Did you mean 'alpha'"),
        ({"spheres": 2, "priors": {"x_2": 500}}, "x_2 must be from .* near the window"),
        ({"spheres": 2, "priors": IN_A_ROW | {"x": (2, 2.5)}}, "inside each other"),
        ({"spheres": 2, "priors": {"x_1": (3, 4), "x_2": (1, 2)}}, "increasing x"),
    ],
)
def test_a_mistake_is_refused_by_name(hologram, keywords, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Posterior(hologram, **keywords)


@pytest.mark.parametrize(
    ("keywords", "possible", "impossible"),
    [({"spheres": 2}, [1, 2.5], [1, 1.5]), ({"layers": 2}, [2, 0.4, 1.6], [2, 0.6, 1.6])],
)
@pytest.mark.slow
def test_the_shown_parameters_alone_have_a_prior_under_an_unknown_microscope(
    hologram, keywords, possible, impossible
):
    posterior = bl.Posterior(hologram, priors=IN_A_ROW, **keywords)
    assert np.isfinite(posterior.log_prior([possible, impossible])).tolist() == [True, False]
    assert posterior.log_likelihood(impossible) == -np.inf
