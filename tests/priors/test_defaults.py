"""The default priors, and the mixtures that they are made of."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayeslens.model.parameters import from_scipy, uniform
from bayeslens.priors import defaults
from bayeslens.priors.distributions import prior_of
from bayeslens.priors.mixtures import mixture


def test_a_mixture_is_the_weighted_sum_of_its_parts_each_cut_to_its_ends():
    spec = mixture((3, from_scipy("norm", 1.5, 0.05), 1.45, 2.5), (1, uniform(1.0, 2.0), 1.0, 2.0))
    prior, values = prior_of("index", spec), np.array([1.2, 1.47, 1.55, 1.7, 1.9])
    expected = 0.75 * stats.truncnorm(-1, 20, 1.5, 0.05).pdf(values) + 0.25
    np.testing.assert_allclose(np.exp(prior.log_density(values)), expected, rtol=0.02)
    assert prior.quantile(0.1) == pytest.approx(1.4, abs=1e-3)


@pytest.mark.parametrize("medium", [1.0, 1.33, 1.47, 1.52, 1.75])
def test_the_index_has_a_proper_prior_in_any_medium(medium):
    prior = prior_of("index", defaults.clear_index(medium))
    values = np.linspace(prior.low, prior.high, 40001)
    assert integrate.trapezoid(np.exp(prior.log_density(values)), values) == pytest.approx(1, abs=0.01)


def test_a_sphere_of_lower_index_is_rare_in_water_and_common_in_oil():
    water, oil = (prior_of("index", defaults.clear_index(medium)).distribution for medium in (1.33, 1.47))
    assert 1e-5 < water.cdf(1.33) < 1e-3 and oil.cdf(1.47) > 0.25
    assert 1e-4 < water.sf(1.75) < 0.01
