"""An evidence is right only under a prior that integrates to 1."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayeslens.evidence.prior_mass import prior_mass
from bayeslens.model.parameters import MODELS
from bayeslens.priors.coordinates import Coordinates
from bayeslens.priors.correlated import Correlated
from bayeslens.priors.distributions import Priors
from bayeslens.priors.specs import Stored
from tests.records import OPTICS, make_hologram

# Each has a form of its own in `Prior.log_density`, and loses some mass to the limits.
CUT = {
    "z": (-700, 300),
    "radius": stats.loguniform(0.001, 2),
    "index": stats.gamma(4),
    "alpha": stats.norm(0.3, 1),
    "beta": stats.lognorm(0.5, 0.0, 1.2),
    "pixel_size": stats.norm(0.125, 0.01),
}


def mass(given, model="lens"):
    return prior_mass(Priors(given, make_hologram(), model), np.random.default_rng(0))


@pytest.mark.parametrize(("given", "model"), [*((None, model) for model in MODELS), (CUT, "lens")])
def test_each_parameters_own_prior_integrates_to_one(given, model):
    for name, prior in Priors(given, make_hologram(), model, "unknown").free.items():
        ends = [prior.low, *prior.quantile(np.array([1e-6, 0.01, 0.5, 0.99, 1 - 1e-6])), prior.high]
        values = np.unique(np.linspace(ends[:-1], ends[1:], 2000))
        heights = np.broadcast_to(np.exp(prior.log_density(values)), values.shape)
        assert integrate.trapezoid(heights, values) == pytest.approx(1, abs=1e-3), name


def test_the_samplers_coordinates_keep_that_mass():
    priors = Priors(CUT | {"index": (1.4, 2)}, make_hologram(), "lens", "unknown")
    coordinates = Coordinates(priors, OPTICS)
    point = coordinates.middle + 0.7 * coordinates.width
    steps = 1e-6 * np.eye(len(point))
    slopes = (coordinates.theta(point + steps) - coordinates.theta(point - steps)) / 2e-6
    assert coordinates.log_jacobian(point) == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-5)


@pytest.mark.parametrize(("model", "share"), [("lens", 1), ("lensless", 0.25), ("lensless-far", 0.25)])
def test_a_lensless_prior_loses_what_lies_below_the_radius(model, share):
    found = mass({"z": (0, 4), "radius": (2, 4)}, model)
    assert found.sd < 0.02
    assert found.log == pytest.approx(np.log(share), abs=4 * found.sd + 1e-9)


def test_a_coated_spheres_prior_and_a_pairs_are_whole_though_cut_to_what_solids_allow():
    shell = {"radius": (0.4, 0.6), "core_radius": (0.4, 0.8)}
    pair = {"x_2": (5.5, 7), "x_1": (5, 6.5), "y": 4.0, "z": 5.0, "radius": 0.4}
    for found in map(mass, (shell, pair)):
        assert found.sd > 0.003  # so some of it was cut
        assert found.log == pytest.approx(0, abs=4 * found.sd)


def test_priors_that_allow_next_to_nothing_have_no_mass():
    assert mass({"z": (0, 2.0001), "radius": (2, 4)}, "lensless") is None


def test_correlated_priors_that_the_limits_cut_are_integrated_together():
    # Both are cut at their means. The margins are each doubled, and the quadrant holds more than a quarter.
    normal = Correlated(("phase", "offset"), np.array([np.pi, 0.9]), 0.01 * np.array([[1, 0.8], [0.8, 1]]))
    found = mass({name: Stored(spec) for name, spec in normal.specs({}, []).items()})
    assert found.sd < 0.02
    assert found.log == pytest.approx(np.log(1 + 2 * np.arcsin(0.8) / np.pi), abs=4 * found.sd)
