"""Predictive checks and the sensitivity, on real runs of simulated spheres."""

import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter

import bayeslens as bl
from bayeslens.report import diagnostics
from tests.records import make_record
from tests.spheres import noisy, whole

pytestmark = pytest.mark.slow

PRIORS = {"z": (2, 6), "radius": stats.norm(0.6, 0.1), "index": (1.5, 1.7), "alpha": (0.5, 1), "beta": 0.7}
QUICK = {"seed": 1, "draws": 100, "temperatures": 1, "progress": False}


def run_of(image, noise="white", **priors):
    posterior = bl.Posterior(whole(image), priors=PRIORS | priors, noise=noise, microscope="ideal")
    return bl.sample(posterior, **QUICK)


def scores(data):
    """Of each ring's observed mean, among its replicates."""
    replicates = data.posterior_predictive["profile"]
    mean, sd = replicates.mean(("chain", "draw")), replicates.std(("chain", "draw"))
    return ((data.observed_data["profile"] - mean) / sd).values


@pytest.fixture(scope="module")
def result():
    return run_of(noisy((48, 48)))


@pytest.fixture(scope="module")
def data(result):
    return result.to_arviz(predictive=True)


def test_the_right_models_replicates_scatter_as_the_data_do(data):
    found = scores(data)
    assert stats.chi2(len(found)).sf(np.sum(found**2)) == pytest.approx(0.5, abs=0.499)


def test_rings_that_the_model_lacks_stand_out():
    found = scores(run_of(noisy((48, 48), aberration=150, phase=0.5), alpha=0.8).to_arviz(predictive=True))
    assert abs(found).max() > 6


def test_replicates_have_the_cameras_correlated_noise():
    smooth = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 1.0)
    image = noisy((96, 96), noise=0.005) + 0.03 * smooth / smooth.std()
    honest, white = (
        scores(run_of(image, noise).to_arviz(predictive=True)) for noise in ("correlated", "white")
    )
    assert 0.7 < honest.std() < 1.3 < white.std()


def test_the_prior_group_is_drawn_from_the_priors(data):
    assert set(data.prior.data_vars) == set(data.posterior.data_vars)
    for name, prior in {"z": stats.uniform(2, 4), "radius": PRIORS["radius"]}.items():
        assert stats.kstest(data.prior[name].values.ravel(), prior.cdf).pvalue > 1e-3
    wide, narrow = (
        data[f"{each}_predictive"]["profile"].std(("chain", "draw")) for each in ("prior", "posterior")
    )
    assert (wide / narrow).median() > 5


def test_arviz_own_functions_take_the_predictions(data):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    az = diagnostics._arviz()
    for group in ("prior", "posterior"):
        if az.__version__.startswith("0."):
            figure = az.plot_ppc(data, group=group).figure
        else:
            figure = az.plot_ppc_dist(data, group=f"{group}_predictive", num_samples=20).viz["figure"].item()
        assert len(figure.axes[0].lines) > 10
        plt.close(figure)


def test_a_runs_posterior_is_the_density_that_was_sampled(result):
    data, posterior = result.to_arviz(), result.posterior
    theta = np.column_stack([data.posterior[name][:, -1] for name in posterior.names])
    np.testing.assert_allclose(posterior.log_prior(theta), data.sample_stats["log_prior"][:, -1])
    stored = data.sample_stats["total_log_likelihood"][:, -1]
    np.testing.assert_allclose(posterior.log_likelihood(theta), stored, atol=0.05)


def test_no_prior_is_marked_where_the_hologram_sets_the_answer(result):
    found = result.sensitivity()
    assert list(found) == ["prior", "likelihood"] and list(found.index) == list(result.summary().index)
    assert (found["prior"] < 0.05).all() and (found["likelihood"] > 0.05).all()


@pytest.mark.parametrize(
    "prior", [stats.norm(1.59, 0.0003), (1.5895, 1.5905), (1.5, 1.55)], ids=["peaked", "narrow", "cut"]
)
def test_a_prior_that_sets_the_answer_is_marked(prior):
    found = run_of(noisy((48, 48)), index=prior).sensitivity()
    assert found.loc["index", "prior"] > 0.05 > found.loc["x", "prior"]


def test_a_run_with_no_draws_is_refused():
    empty = bl.Result(make_record((4, 0)))
    for ask in (empty.sensitivity, lambda: empty.to_arviz(predictive=True)):
        with pytest.raises(bl.InputError, match="draws"):
            ask()
