import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.evidence.bridge import Integral
from bayeslens.likelihood import noise
from bayeslens.report.comparison import DECISIVE, Comparison, Entrant
from bayeslens.run.weighing import Weighing
from bayeslens.storage import runfile
from tests.records import OPTICS as RECORDS_OPTICS
from tests.records import PRIORS, make_fit, make_hologram, make_record
from tests.spheres import OPTICS, SPHERE, noisy, whole

TRUTH = SPHERE | {"x": 3.5, "y": 3.4}
HOLOGRAM = whole(noisy((40, 40), **TRUTH))
# A sum on a grid can do two dimensions. A lensless model allows half of these priors.
FREE = {"z": (0.0, 6.0), "radius": (0.1, 5.9)}


def posterior(model="lens", **changes):
    known = {name: value for name, value in TRUTH.items() if model == "lens" or name != "beta"}
    return bl.Posterior(HOLOGRAM, priors=known | FREE | changes, model=model, microscope="ideal")


def sampled(posterior, **options):
    return bl.sample(posterior, seed=0, progress=False, **options)


def codes(comparison):
    return [warning["code"] for warning in comparison["warnings"]]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """By model: the posterior, its result and its file."""
    made, folder = {}, tmp_path_factory.mktemp("runs")
    for model in ("lensless", "lens"):
        each, path = posterior(model), str(folder / f"{model}.h5")
        made[model] = each, sampled(each, out=path), path
    return made


def test_the_evidence_is_the_sum_of_the_likelihood_on_a_grid_and_the_true_model_wins(runs):
    posteriors, results, _ = zip(*runs.values(), strict=True)
    comparison = bl.compare(*results)
    for each, result, run, allowed in zip(posteriors, results, comparison["runs"], (0.5, 1), strict=True):
        mean, sd = result.summary()[["mean", "sd"]].to_numpy().T
        steps = np.arange(-8, 8, 0.25)
        grid = mean + sd * np.stack(np.meshgrid(steps, steps), axis=-1)
        cell = np.prod(0.25 * sd) / (allowed * 6.0 * 5.8)
        assert run["sd"] < 0.03
        assert run["log_evidence"] == pytest.approx(
            special.logsumexp(each.log_likelihood(grid), b=cell), abs=4 * run["sd"]
        )
    assert comparison["runs"][1]["probability"] > 0.999
    # The lensless model is a misfit with a second mode, and may end unconverged on a misfit's budget.
    assert codes(comparison) == ([] if results[0].converged else ["not-converged"]) and results[1].converged
    assert "favour run 2" in str(comparison)


def test_a_prior_three_times_as_wide_is_a_third_as_probable_whatever_noise_its_run_learned(runs, monkeypatch):
    def learn(*arguments, plain=noise.learn, **options):
        return dataclasses.replace(plain(*arguments, **options), growth=0.9)

    monkeypatch.setattr(noise, "learn", learn)
    wide, narrow = sampled(posterior(z=(0, 18))), runs["lens"][1]
    assert wide._run.record.log_likelihood.max() < narrow._run.record.log_likelihood.max() - 10
    comparison = bl.compare(wide, narrow)
    assert [run["probability"] for run in comparison["runs"]] == pytest.approx([0.25, 0.75], abs=0.015)
    assert "do not decide" in str(comparison)


def test_the_command_gives_what_python_does_in_the_order_given(runs, capsys):
    _, results, files = zip(*runs.values(), strict=True)
    assert main(["compare", *files, "--json"]) == 0
    printed, in_python = json.loads(capsys.readouterr().out), bl.compare(*results)
    expected = [run | {"file": file} for run, file in zip(in_python["runs"], files, strict=True)]
    assert list(printed) == ["runs", "warnings"]
    assert printed["runs"] == expected and codes(printed) == codes(in_python)
    assert list(expected[0]) == ["file", "log_evidence", "sd", "probability"]
    assert main(["compare", *files]) == 0
    assert f"favour {files[1]}" in " ".join(capsys.readouterr().out.split())


def test_a_misfit_matters_only_in_the_preferred_run_and_short_chains_in_any(runs):
    def spoiled(model):
        record = dataclasses.replace(runs[model][1]._run.record, warnings=None)
        short = {name: getattr(record, name)[:, :10] for name in ("draws", "term_draws", "log_likelihood")}
        fit = dataclasses.replace(record.fit, misfit=True)
        return bl.Result(dataclasses.replace(record, fit=fit, log_prior=record.log_prior[:, :10], **short))

    assert codes(bl.compare(spoiled("lensless"), runs["lens"][1])) == ["not-converged"]
    assert codes(bl.compare(runs["lensless"][1], spoiled("lens"))) == ["not-converged", "misfit"]


def test_odds_under_white_noise_carry_a_warning(runs):
    result = bl.Result(dataclasses.replace(runs["lens"][1]._run.record, noise="white"))
    assert codes(bl.compare(result, result)) == ["white-noise"]


def entrant(name, log, error_left=0.0, **changes):
    record = make_record(noise="correlated", **changes)
    return Entrant(name=name, file=None, record=record, evidence=Integral(log, 0.1), error_left=error_left)


def coated(log, **changes):
    return entrant(
        "coated",
        log,
        priors=PRIORS | {"core_radius": {"fixed": 0.3}, "core_index": {"fixed": 1.5}},
        **changes,
    )


@pytest.mark.parametrize(
    ("richer", "expected"),
    [
        ({"log": 30, "microscope": "unknown"}, []),
        ({"log": 30, "microscope": "unknown", "error_left": 40.0}, ["model-error"]),
        ({"log": 30, "microscope": "ideal"}, ["model-error"]),
        ({"log": 2, "microscope": "ideal", "error_left": 40.0}, []),
        ({"log": -30, "microscope": "ideal", "error_left": 40.0}, []),
    ],
)
def test_a_coating_that_wins_decisively_is_doubted_if_it_may_stand_in_for_a_flaw(richer, expected):
    assert codes(Comparison.of([entrant("uniform", 0), coated(**richer)])) == expected


def test_the_error_that_a_fit_leaves_is_told_from_noise(runs):
    wrong, right = (Weighing.of(result._run.record).error_left() for _, result, _ in runs.values())
    assert wrong > DECISIVE > right


@pytest.mark.slow
def test_a_pair_beats_one_sphere_under_the_pairs_noise_and_is_doubted_if_one_nearly_fits():
    places = {"x": [2.7, 4.3], "y": [3.2, 3.7]}
    known = {name: value for name, value in TRUTH.items() if name not in places} | {"radius": 0.4}
    hologram = whole(noisy((40, 40), **known | places))
    one, two = (
        sampled(bl.Posterior(hologram, spheres=count, priors=known, microscope="ideal"), draws=16)
        for count in (1, 2)
    )
    comparison = bl.compare(one, two, progress=False)
    assert comparison["runs"][1]["probability"] > 0.999 and "model-error" not in codes(comparison)

    # Under its own noise the one sphere takes the other's fringes for noise, and has another evidence.
    alone = Weighing.of(one._run.record).integral(lambda: None)
    assert abs(comparison["runs"][0]["log_evidence"] - alone.log) > 10
    pair = dataclasses.replace(entrant("two", 30), record=two._run.record)
    assert "model-error" in codes(Comparison.of([entrant("one", 0), pair]))

    # A lead of 30 is one of 2, where the winner itself owes 15 to the model's error.
    tempered = Comparison.of([entrant("one", 0), dataclasses.replace(pair, error_left=15)])
    assert tempered["runs"][1]["probability"] == pytest.approx(1 / (1 + np.exp(-2)))
    assert "do not decide" in tempered.text


def test_the_evidence_of_a_run_with_a_needless_sphere_is_called_a_bound():
    comparison = Comparison.of(
        [entrant("a", 9), entrant("b", 0, shape=(8, 20), fit=make_fit(no_sphere=True))]
    )
    assert codes(comparison) == ["no-sphere"] and "lower bound" in comparison["warnings"][0]["message"]


def with_hologram(**changes):
    return {"hologram": make_hologram(**changes)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_hologram(shape=(32, 32)), "a.h5 and b.h5 are runs of different pixels.*32 × 40.*32 × 32"),
        (with_hologram(origin=(33, 16)), "different pixels.*column 32.*column 33"),
        (with_hologram(image=np.ones((32, 40))), "a.h5 and b.h5 are runs of different pixels"),
        (with_hologram(mask=np.eye(32, 40)), "different pixels.*mask"),
        (with_hologram(optics=dataclasses.replace(RECORDS_OPTICS, wavelength=0.5)), "wavelength is 0.66"),
        ({"noise": "correlated"}, "a.h5 and b.h5 have different noise models, white and correlated"),
        ({"shape": (8, 0)}, "b.h5 has 0 draws"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused_by_name(changes, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runfile.write("a.h5", make_record())
    runfile.write("b.h5", make_record(**changes))
    with pytest.raises(bl.InputError, match=message):
        bl.compare("a.h5", Path("b.h5"))


def test_one_run_and_what_is_no_run_are_refused():
    result = bl.Result(make_record())
    for arguments, message in [
        ((result,), "at least two"),
        (([result, result],), "not a list"),
        ((result, OPTICS), "Results or the files"),
        ((result, "absent.h5"), "absent.h5 does not exist"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            bl.compare(*arguments)
