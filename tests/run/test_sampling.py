import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayeslens as bl
from bayeslens.report import diagnostics
from bayeslens.report.result import as_json
from bayeslens.run import job
from bayeslens.storage import runfile
from tests.spheres import OPTICS, SPHERE, codes, noisy, scores, whole


@pytest.fixture(scope="module")
def posterior():
    return ideal(whole(noisy()), priors={"radius": stats.lognorm(0.5, scale=0.6)})


def ideal(hologram, **keywords):
    return bl.Posterior(hologram, **{"microscope": "ideal"} | keywords)


def sample(posterior, **keywords):
    return bl.sample(posterior, progress=False, **{"seed": 1} | keywords)


def draws_of(result):
    draws = result.to_arviz().posterior
    return np.array([draws[name] for name in SPHERE])


def interrupt_after(monkeypatch, sweeps):
    advance, counter = job.Job.advance, iter(range(sweeps))

    def failing(self):
        if next(counter, None) is None:
            monkeypatch.setattr(job.Job, "advance", advance)
            raise KeyboardInterrupt
        advance(self)

    monkeypatch.setattr(job.Job, "advance", failing)


@pytest.mark.slow
def test_both_engines_agree_with_a_laplace_approximation_made_from_simulate():
    image = noisy()

    def residuals(values):
        sphere = dict(zip(SPHERE, values, strict=False))
        return (values[-1] * bl.simulate(OPTICS, image.shape, **sphere) - image).ravel()

    fit = optimize.least_squares(residuals, [*SPHERE.values(), 1], x_scale=0.01)
    sd = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) * fit.fun.var())[:7]
    posterior = ideal(whole(image), noise="white")
    results = [sample(posterior, engine=engine) for engine in ("emcee", "ptemcee")]
    assert all(result.converged for result in results)
    first, second = (result.summary() for result in results)
    for one, other in (
        (first, second),
        *((table, {"mean": fit.x[:7], "sd": sd}) for table in (first, second)),
    ):
        assert (np.abs(one["mean"] - other["mean"]) < 0.25 * sd).all()
        np.testing.assert_allclose(one["sd"], other["sd"], rtol=0.15)


@pytest.mark.slow
def test_with_no_data_to_speak_of_a_parameter_repeats_its_prior():
    # A sphere of the medium's own index is invisible, whatever alpha is; so this checks the Jacobian.
    fixed = SPHERE | {"index": 1.33, "alpha": stats.beta(2, 5), "radius": stats.loguniform(0.1, 1)}
    result = sample(ideal(whole(noisy(index=1.33)), priors=fixed), draws=600)
    for name in ("alpha", "radius"):
        values = result.to_arviz().posterior[name][:, 100:].to_numpy().ravel()
        assert stats.kstest(values, fixed[name].cdf).statistic < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sphere", "keywords"),
    [
        ({"x": 0.3, "y": 0.8}, {}),
        ({"absorption": 0.05}, {"priors": {"absorption": (0, 0.5)}}),
        ({"aberration": -25.0, "beta": 1.0}, {"priors": {"aberration": (-200, 200)}}),
        ({"aberration": 80.0, "phase": 0.3, "offset": 0.1}, {"microscope": "unknown"}),
        ({"index": 1.0}, {"priors": {"index": (0.8, 1.3)}}),
        ({"model": "lensless", "beta": None, "z": 8.0}, {"model": "lensless"}),
        ({"model": "lensless-far", "beta": None, "z": 8.0}, {"model": "lensless-far"}),
        ({"noise": 0.0}, {}),
        ({}, {"priors": {name: value for name, value in SPHERE.items() if name not in "xy"}}),
        ({}, {"priors": {name: value for name, value in SPHERE.items() if name != "z"}}),
    ],
)
def test_the_truth_is_recovered(sphere, keywords):
    result = sample(ideal(bl.Hologram(noisy((56, 72), **sphere), OPTICS), **keywords))
    assert result.converged and not codes(result) & {"misfit", "no-sphere"}
    assert (scores(result, SPHERE | sphere).abs() < 4).all()


@pytest.mark.slow
def test_fringes_finer_than_the_pixels_are_fitted():
    optics, sphere = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.6), {"x": 12.1, "y": 11.8}
    result = sample(ideal(whole(noisy((40, 40), optics=optics, **sphere), optics)))
    assert result.converged and (scores(result, SPHERE | sphere).abs() < 4).all()


def test_a_seed_fixes_the_draws_and_global_random_state_is_left_alone(posterior, capsys):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (draws_of(sample(posterior, seed=seed, draws=10)) for seed in (1, 1, None))
    assert first.shape == (7, 32, 10)
    assert (first == again).all() and (first != other).all()
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("sweeps", "keywords"),
    [
        (0, {}),
        (10, {"temperatures": 1}),
        (40, {}),
        (70, {"draws": 60}),
        pytest.param(100, {"engine": "ptemcee", "draws": 5}, marks=pytest.mark.slow),
    ],
)
def test_an_interrupted_run_resumes_to_the_draws_of_an_unbroken_one(
    posterior, tmp_path, monkeypatch, sweeps, keywords
):
    unbroken = sample(posterior, **keywords)
    interrupt_after(monkeypatch, sweeps)
    with pytest.raises(KeyboardInterrupt):
        sample(posterior, out=tmp_path / "run.h5", **keywords)
    resumed = bl.resume(tmp_path / "run.h5", progress=False)
    np.testing.assert_array_equal(draws_of(bl.load(tmp_path / "run.h5")), draws_of(unbroken))
    assert resumed.ladder.equals(unbroken.ladder)


@pytest.mark.slow
def test_a_run_with_an_unknown_microscope_resumes_to_the_same_draws_and_terms(tmp_path):
    posterior = bl.Posterior(whole(noisy(aberration=50)))
    sample(posterior, out=tmp_path / "whole.h5", draws=12)
    sample(posterior, out=tmp_path / "parts.h5", draws=5)
    bl.resume(tmp_path / "parts.h5", draws=12, progress=False)
    unbroken, resumed = (runfile.read(tmp_path / name) for name in ("whole.h5", "parts.h5"))
    assert resumed.term_draws.shape == (32, 12, 6)
    np.testing.assert_array_equal(resumed.draws, unbroken.draws)
    np.testing.assert_array_equal(resumed.term_draws, unbroken.term_draws)


def test_draws_is_a_total_and_resume_never_drops_any(posterior, tmp_path):
    path = tmp_path / "run.h5"
    assert not sample(posterior, out=path, draws=8).converged
    longer = draws_of(bl.resume(path, draws=20, progress=False))
    np.testing.assert_array_equal(longer, draws_of(sample(posterior, draws=20)))
    np.testing.assert_array_equal(longer, draws_of(bl.resume(path, draws=5, progress=False)))
    finished = bl.resume(path, progress=False)
    assert finished.converged
    np.testing.assert_array_equal(longer, draws_of(finished)[..., :20])
    np.testing.assert_array_equal(draws_of(finished), draws_of(bl.resume(path, progress=False)))


def test_a_run_that_cannot_converge_stops_within_its_budget_and_says_so(posterior, monkeypatch):
    monkeypatch.setitem(job.BUDGETS, "emcee", 2e4)
    monkeypatch.setattr(diagnostics, "MIN_ESS", 10**9)
    result = sample(posterior)
    chains, draws = draws_of(result).shape[1:]
    assert "not-converged" in codes(result) and 0 < chains * len(result.ladder) * draws <= 2e4


def test_by_default_two_ensembles_run_at_three_temperatures_and_every_report_shows_them(posterior, tmp_path):
    result = sample(posterior, out=tmp_path / "run.h5")
    ladder = result.ladder
    assert list(ladder) == ["temperature", "acceptance", "swap_rate"] and len(ladder) == 3
    assert ladder["temperature"].is_monotonic_increasing
    assert ladder["temperature"].iloc[0] == 1 and ladder["temperature"].iloc[-1] > 2
    assert ladder["acceptance"].between(0.1, 0.9).all()
    assert ladder["swap_rate"][:-1].between(0.1, 0.9).all() and np.isnan(ladder["swap_rate"].iloc[-1])

    stored = bl.load(tmp_path / "run.h5")
    assert stored.ladder.equals(ladder)
    rungs = json.loads(json.dumps(as_json(stored), allow_nan=False))["ladder"]
    assert pd.DataFrame(rungs).equals(ladder) and rungs[-1]["swap_rate"] is None
    assert "2 affine-invariant ensembles of 16 walkers, at 3 temperatures up to" in str(stored)


def test_six_walkers_at_one_temperature_may_still_be_asked_for(posterior):
    result = sample(posterior, walkers=6, temperatures=1)
    assert result.converged and (scores(result, SPHERE).abs() < 4).all()
    assert result.ladder["temperature"].tolist() == [1] and result.ladder["swap_rate"].isna().all()
    assert "ensembles of 6 walkers, at 1 temperature\n" in str(result)


def test_the_stored_log_densities_are_the_posteriors(posterior, tmp_path):
    sample(posterior, draws=5, out=tmp_path / "run.h5")
    record = runfile.read(tmp_path / "run.h5")
    np.testing.assert_allclose(record.log_prior, posterior.log_prior(record.draws), atol=1e-9)
    np.testing.assert_allclose(record.log_likelihood, posterior.log_likelihood(record.draws), atol=0.005)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"walkers": 17}, "even"),
        ({"walkers": 4}, "walkers.*at least 6"),
        ({"walkers": 12, "engine": "ptemcee"}, "walkers.*at least 14"),
        ({"walkers": 10**6}, "walkers"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**9}, "draws"),
        ({"temperatures": 0}, "temperatures"),
        ({"seed": -1}, "seed"),
        ({"engine": "emcc"}, "Did you mean 'emcee'"),
    ],
)
def test_a_bad_option_is_refused_before_any_file_is_made(posterior, tmp_path, keywords, message):
    with pytest.raises(bl.InputError, match=message):
        sample(posterior, out=tmp_path / "run.h5", **keywords)
    assert not list(tmp_path.iterdir())


def test_every_stage_tells_the_bar_how_many_steps_it_has(capsys):
    bl.sample(bl.Posterior(whole(noisy()), microscope="ideal"), draws=8, seed=0)
    lines = capsys.readouterr().err.splitlines()
    for stage in ("learning the noise", "searching", "fitting the proposal", "warming up", "sampling"):
        assert any(line.startswith(stage) and "%" in line for line in lines), lines
