import math

import numpy as np
import pytest
from scipy import integrate, stats

import bayeslens as bl
from bayeslens.priors.defaults import FAMILIES
from bayeslens.priors.specs import from_spec, to_spec
from tests.spheres import OPTICS, SPHERE, noisy, whole

HOLOGRAM = whole(noisy())
THETA = np.array([*SPHERE.values()])


def alone(name, prior):
    """The posterior with only `name` free."""
    return bl.Posterior(HOLOGRAM, priors=SPHERE | {name: prior})


def test_the_default_priors_are_those_of_the_manual():
    side = 64 * OPTICS.pixel_size
    of_index = sum(share * stats.norm(mean, sd).pdf(THETA[4]) for share, mean, sd in FAMILIES.values())
    volume = (1.5 * side) ** 2 * 200 * (0.6 * math.log(10 / 0.05)) / of_index * 2 * 1.3
    posterior = bl.Posterior(HOLOGRAM)
    assert posterior.names == ("x", "y", "z", "radius", "index", "alpha", "beta")
    assert posterior.log_prior([THETA]) == pytest.approx([-math.log(volume)], abs=0.02)
    for column, value in enumerate([-0.26 * side, 1.25 * side, 500.1, 0.049, 0.94, 2.01, 1.41]):
        assert posterior.log_prior(np.where(np.arange(7) == column, value, THETA)) == -np.inf


def test_the_numerical_aperture_bounds_beta():
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755, numerical_aperture=0.665)
    posterior = bl.Posterior(whole(noisy(), optics))
    inside, outside = posterior.log_prior([[*THETA[:6], math.pi / 6 + step] for step in (-1e-3, 1e-3)])
    assert inside > outside == -np.inf


@pytest.mark.parametrize(
    "prior",
    [
        stats.norm(0.6, 0.05),
        stats.norm(loc=0.1, scale=0.3),
        stats.loguniform(0.2, 2),
        stats.loguniform(0.2, 2, 0.1, 2),
        stats.lognorm(0.3, scale=0.6),
        stats.truncnorm(-1, np.inf, 0.6, 0.1),
        stats.rv_histogram(([1, 3], [0.2, 0.5, 1.0]), density=False)(),
    ],
)
def test_a_scipy_prior_keeps_its_shape_and_is_normalised_where_a_radius_can_be(prior):
    posterior, radii = alone("radius", prior), np.linspace(0.005, 5, 200_001)
    assert np.diff(posterior.log_prior([[0.55], [0.7]])) == pytest.approx(np.diff(prior.logpdf([0.55, 0.7])))
    assert integrate.trapezoid(np.exp(posterior.log_prior(radii[:, None])), radii) == pytest.approx(
        1, abs=1e-3
    )


def test_a_range_far_wider_than_the_limits_is_cut_to_them():
    assert alone("z", (-1e4, 1e4)).log_prior([[4.0], [501.0]]) == pytest.approx([-math.log(1000), -np.inf])


def test_a_number_fixes_a_parameter_and_a_prior_frees_an_optional_one():
    posterior = bl.Posterior(
        HOLOGRAM, priors={"beta": 0.8, "x": 5, "absorption": (0, 1), "aberration": (-9, 9)}
    )
    assert posterior.names == ("y", "z", "radius", "index", "alpha", "aberration", "absorption")


@pytest.mark.slow
def test_a_lensless_prior_leaves_out_spheres_that_touch_the_focal_plane():
    posterior = bl.Posterior(HOLOGRAM, model="lensless")
    assert "beta" not in posterior.names
    theta = [[5, 5, z, 0.6, 1.59, 1] for z in (-5, 0.59, 0.61)]
    assert np.isfinite(posterior.log_prior(theta)).tolist() == [False, False, True]
    assert np.isfinite(posterior.log_likelihood(theta)).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"priors": {"raduis": 0.5}}, "Did you mean 'radius'"),
        ({"priors": {"radius": (400, 600)}}, "radius.*impossible"),
        ({"priors": {"radius": -1}}, "radius cannot be fixed"),
        ({"priors": {"radius": (2, 1)}}, "low to high"),
        ({"priors": {"z": (0, np.inf)}}, "finite"),
        ({"priors": {"x": (250, 260)}}, "window"),
        ({"priors": {"radius": stats.norm(0.5, -1)}}, "impossible arguments"),
        ({"priors": {"radius": stats.norm}}, "frozen"),
        ({"priors": {"radius": stats.poisson(3)}}, "continuous"),
        ({"priors": {"radius": "0.5"}}, "must be a number"),
        ({"priors": SPHERE}, "Every parameter is fixed"),
        ({"priors": {"beta": 0.8}, "model": "lensless"}, "has no beta"),
        ({"priors": {"z": (-20, -1)}, "model": "lensless"}, "only the lens model"),
        ({"priors": {"z": (0, 1), "radius": 2}, "model": "lensless"}, "above the radius"),
        ({"model": "lenseless"}, "Did you mean 'lensless'"),
        ({"noise": "pink"}, "noise must be one of"),
    ],
)
def test_a_mistake_is_refused_by_name(keywords, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Posterior(HOLOGRAM, **keywords)


def test_a_prior_with_a_gap_is_refused():
    gapped = stats.rv_histogram(([1, 0, 0, 1], [1.4, 1.45, 1.5, 1.55, 1.6]), density=False)
    with pytest.raises(bl.InputError, match=r"index has a gap: its density is 0 from 1\.45 to 1\.55"):
        bl.Posterior(HOLOGRAM, priors={"index": gapped})


def test_scipys_newer_normal_and_uniform_are_taken_and_any_other_is_refused_by_name():
    values = np.linspace(0.3, 0.7, 9)
    for variable in (stats.Normal(mu=0.5, sigma=0.05), stats.Uniform(a=0.35, b=0.6)):
        frozen = from_spec("radius", to_spec("radius", variable))
        np.testing.assert_allclose(frozen.cdf(values), variable.cdf(values), atol=1e-12)
    with pytest.raises(bl.InputError, match="only Normal and Uniform"):
        to_spec("radius", stats.exp(stats.Normal(mu=-0.7, sigma=0.1)))
