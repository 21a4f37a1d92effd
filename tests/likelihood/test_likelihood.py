import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayeslens as bl
from bayeslens.model.parameters import TERMS
from bayeslens.run.posterior import searched
from tests.likelihood.noises import speckled
from tests.spheres import SPHERE, noisy, whole

THETA = np.array([*SPHERE.values()])


@functools.cache
def posterior_of(noise, microscope):
    return bl.Posterior(whole(noisy()), noise=noise, microscope=microscope)


@pytest.mark.parametrize(
    ("noise", "microscope"), [("white", "ideal"), ("correlated", "ideal"), ("correlated", "unknown")]
)
@given(st.lists(st.floats() | st.floats(-3, 12) | st.just(None), min_size=7, max_size=7))
def test_any_parameters_give_a_finite_log_probability_or_minus_infinity(noise, microscope, values):
    theta = [[usual if value is None else value for value, usual in zip(values, THETA, strict=True)]]
    posterior = posterior_of(noise, microscope)
    (prior,), (likelihood,) = posterior.log_prior(theta), posterior.log_likelihood(theta)
    assert prior < np.inf and likelihood < np.inf
    assert np.isfinite(likelihood) or prior == -np.inf


@pytest.mark.parametrize(("microscope", "rows"), [("ideal", 300), ("unknown", 40)])
def test_batches_of_any_size_are_taken_and_other_shapes_refused(microscope, rows):
    posterior = posterior_of("correlated", microscope)
    assert posterior.log_likelihood(np.empty((0, 7))).shape == (0,)
    assert posterior.log_likelihood(np.tile(THETA, (rows, 1))) == pytest.approx(
        posterior.log_likelihood(THETA)
    )
    with pytest.raises(bl.InputError, match="a column for each"):
        posterior.log_likelihood(np.ones((3, 6)))


@pytest.mark.slow
def test_a_scene_has_one_likelihood_whichever_parameters_are_free():
    hologram = whole(noisy(noise=0, aberration=30) + speckled(0, 64))
    scenes = [SPHERE | dict.fromkeys(TERMS, 0.0) | {"z": z, "pixel_size": 0.1755} for z in (4.0, 4.1, -4.0)]
    values, spectra = [], []
    for priors in (
        {},
        {"alpha": 0.8, "beta": 0.7, "z": (-10, 0)},
        {"aberration": (-100, 100), "phase": (-1, 1), "pixel_size": stats.norm(0.1755, 0.002)},
        {name: value for name, value in SPHERE.items() if name != "z"},
    ):
        posterior = bl.Posterior(hologram, priors=priors, microscope="ideal")
        target = searched(posterior).found.target
        theta = np.array([[scene[name] for name in posterior.names] for scene in scenes])
        values.append(target.form.by_pixels(target.problem.priors.scenes(theta)))
        spectra.append(
            np.hstack([target.state[name] for name in ("centre", "growth", "variance", "powers", "shift")])
        )
    assert np.ptp(values[0]) > 20
    assert np.ptp(values, axis=0).max() < 1e-6
    np.testing.assert_array_equal(spectra[1:], spectra[:-1])


def test_an_ideal_lens_is_one_of_the_unknown_microscopes():
    ideal, unknown = (
        searched(posterior_of("correlated", each)).found.target for each in ("ideal", "unknown")
    )
    scene = ideal.problem.priors.scenes(THETA[None])
    # It pays only for the coma and astigmatism that it might have had, which are integrated out.
    assert 0 < ideal.form.by_pixels(scene) - unknown.form.by_pixels(scene) < 20


@pytest.mark.parametrize(
    ("name", "prior"), [("phase", stats.norm(0.1, 0.2)), ("aberration", stats.norm(0, 150))]
)
@pytest.mark.slow
def test_a_hidden_term_is_integrated_out_under_its_prior(name, prior):
    hologram, others = whole(noisy()), {term: 0.0 for term in TERMS if term != name}
    hidden, shown = (bl.Posterior(hologram, priors=others | more) for more in ({}, {name: prior}))
    assert (hidden.names, shown.names) == (tuple(SPHERE), (*SPHERE, name))
    grid = np.linspace(-1, 1, 801) * prior.std()
    for theta in (THETA, THETA + np.array([0, 0, 0.03, 0.004, 0, 0, 0])):
        logs = shown.log_likelihood([[*theta, value] for value in grid]) + prior.logpdf(grid)
        assert logs.max() > max(logs[0], logs[-1]) + 10
        marginal = logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), grid))
        assert hidden.log_likelihood(theta) == pytest.approx(marginal, abs=0.05)
