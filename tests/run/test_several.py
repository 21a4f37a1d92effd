import dataclasses
import math

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.checks.several import focused
from bayeslens.images.hologram import restore
from bayeslens.model.scene import Scenes
from bayeslens.report.result import Result, as_json
from bayeslens.run.posterior import searched
from bayeslens.search.several.building import with_a_small_one
from tests.spheres import OPTICS, codes, noisy, scores, whole

# They touch, and their x is the same, so that to sort each draw by x would mix them up.
DIMER = {"x": [5.6, 5.6], "y": [5.1, 6.18], "z": [14.0, 14.2], "radius": [0.6, 0.5 - 0.002], "index": 1.5}
KEYWORDS = {"priors": {"index": 1.5, "beta": 0.7, "z": (5, 30)}, "microscope": "ideal"}


@pytest.fixture(scope="module")
def posterior():
    return bl.Posterior(whole(noisy(noise=0.02, **DIMER)), spheres=2, **KEYWORDS)


@pytest.fixture(scope="module")
def result(posterior):
    return bl.sample(posterior, draws=20, seed=0, walkers=8, progress=False)


def test_a_touching_pair_is_found_and_its_spheres_keep_their_numbers(result):
    draws = result.to_arviz().posterior
    assert 0.02 < float((draws["x_1"] < draws["x_2"]).mean()) < 0.98
    order = np.argsort([draws["y_1"].mean(), draws["y_2"].mean()])
    truth = {
        f"{name}_{n + 1}": DIMER[name][row] for name in (*"xyz", "radius") for n, row in enumerate(order)
    }
    assert abs(scores(result, truth | {"alpha": 0.8})).max() < 4
    assert result.summary()["sd"][["y_1", "y_2"]].max() < 0.02
    assert codes(result) <= {"not-converged"} and result.residual_rms == pytest.approx(0.02, rel=0.05)


def test_the_report_says_how_the_pair_lies(result):
    derived, sign = result.derived, np.sign(np.diff(result.summary()["mean"][["y_1", "y_2"]]))[0]
    truth = {
        "separation": math.hypot(1.08, 0.2),
        "azimuth": sign * math.pi / 2,
        "tilt": sign * math.atan(0.2 / 1.08),
    }
    for name, value in truth.items():
        assert abs(derived["mean"][name] - value) < 4 * derived["sd"][name] < 0.25, name
    assert derived["hdi_low"]["gap"] >= 0 and list(as_json(result)["derived"]) == list(derived.index)
    (gap,) = (line for line in str(result).split("\n") if line.startswith("gap"))
    assert "a bound only" in gap and "scatters onto another is left out" in str(result)
    assert result.plot("profile").axes


def test_the_fast_likelihood_is_that_of_the_pixels_at_the_draws_and_far_from_them(posterior, result):
    target, record = searched(posterior).found.target, result._run.record
    scenes = target.problem.priors.scenes(record.draws[:, -1])
    np.testing.assert_allclose(record.log_likelihood[:, -1], target.form.by_pixels(scenes), atol=0.3)
    # The basis holds little of a sphere that has moved this far.
    far, peak = scenes[0].replace(x_2=np.linspace(1, 10, 6)), record.log_likelihood.max()
    np.testing.assert_allclose(
        peak - target.form.log_likelihood(far), peak - target.form.by_pixels(far), rtol=0.5
    )


def test_a_stored_run_resumes_to_the_draws_of_an_unbroken_one(posterior, result, tmp_path):
    bl.sample(posterior, out=tmp_path / "run.h5", draws=5, seed=0, walkers=8, progress=False)
    assert bl.resume(tmp_path / "run.h5", draws=20, progress=False).summary().equals(result.summary())


def test_only_a_neighbour_that_was_left_out_is_warned_of(result):
    def warnings(*neighbors):
        record = result._run.record
        hologram = restore(**vars(record.hologram) | {"neighbors": neighbors})
        return str(Result(dataclasses.replace(record, hologram=hologram)).warnings)

    assert "several-spheres" not in warnings((32.0, 35.0))
    assert "at (column, row) (60, 3), overlap" in warnings((32.0, 35.0), (60.0, 3.0))


def test_one_sphere_for_a_pair_is_a_misfit_that_suggests_two(posterior):
    one = bl.Posterior(posterior._problem.hologram, **KEYWORDS)
    assert "--spheres 2" in str(bl.sample(one, draws=1, seed=0, progress=False).warnings)


@pytest.mark.slow
def test_two_spheres_for_one_are_not_believed():
    fit = searched(
        bl.Posterior(whole(noisy((48, 48), x=4.1, y=4.3, z=9, index=1.5)), spheres=2, **KEYWORDS)
    ).verdict
    assert fit.no_sphere and not fit.misfit


def test_a_sphere_that_is_left_out_comes_to_a_focus_and_noise_does_not(posterior):
    problem, one = (
        posterior._problem,
        {"x": 5.6, "y": 5.1, "z": 14.0, "radius": 0.5, "index": 1.5, "beta": 0.7},
    )
    fitted, left_out = (bl.simulate(OPTICS, (64, 64), **one | {"x": x}).ravel() - 1 for x in (5.6, 6.7))
    noise = np.random.default_rng(0).normal(0, 0.05, 64 * 64)
    left, own = focused(problem, Scenes.of(OPTICS, one), left_out + noise, fitted)
    assert 0.6 < left / own < 1.1 and focused(problem, Scenes.of(OPTICS, one), noise) == [0]


def test_a_small_sphere_in_the_focus_is_tried_in_place_of_a_large_one_that_follows_the_background():
    true = {"x": [3.2, 5.5], "y": [4.6, 3.4], "z": [-1.3, 0.9], "radius": [0.7, 0.45], "index": 1.48}
    problem = bl.Posterior(whole(noisy((48, 48), **true)), spheres=2, microscope="ideal")._problem
    wrong = true | {"z": [-1.3, -90], "radius": [0.7, 5], "index": [1.48, 1.3302], "alpha": 0.8, "beta": 0.7}
    found = with_a_small_one(problem, Scenes.of(OPTICS, wrong).together(2))
    assert found.named(["x_2", "z_2", "radius_2"]) == pytest.approx(
        {"x_2": 5.5, "z_2": 0.9, "radius_2": 0.45}, abs=0.1
    )
