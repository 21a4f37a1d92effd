"""`population`, on made-up rows whose true values are known, and on images."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import stats

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.outcomes import Measurement
from bayeslens.priors.specs import to_spec
from bayeslens.run.batches import Batch
from tests.movies import OPTICS, SPHERE, make_folder, make_row

SDS, CORRELATION, SHARED = np.array([0.004, 0.003]), -0.6, {"phase": [0.005, -0.002]}


def rows_of(truths, *, microscope="one", shared_error=0.0, sds=SDS, seed=0):
    covariance = np.outer(sds, sds) * [[1, CORRELATION], [CORRELATION, 1]]
    errors = np.random.default_rng(seed).multivariate_normal([0, 0], covariance, len(truths))
    return [
        dataclasses.replace(
            make_row(radius=radius, index=index),
            measurement=Measurement([[1.0, radius, index, *sds, CORRELATION]], SHARED, microscope, 0.0),
        )
        for radius, index in truths + errors + shared_error * np.array(SHARED["phase"])
    ]


def batch(path, rows, **changes):
    folder = make_folder(path, [[row] for row in rows])
    manifest = folder.manifest()
    folder.begin(dataclasses.replace(manifest, options=manifest.options | {"independent": True}, **changes))
    return path


def drawn(mean, spread, count, seed=0):
    return np.random.default_rng([1, seed]).normal(mean, spread, (count, 2))


def near(estimate, truth):
    return abs(estimate["value"] - truth) < 3.5 * estimate["sd"]


def codes(population):
    return [each["code"] for each in population["warnings"]]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two batches 4 nm apart, both 5 nm too large by their microscope's error."""
    home = tmp_path_factory.mktemp("batches")
    truths = [drawn((radius, 1.59), (0.008, 0.003), 100, seed) for seed, radius in enumerate((0.7, 0.704))]
    return [
        batch(home / name, rows_of(each, shared_error=1, seed=seed))
        for seed, (name, each) in enumerate(zip(("before", "<b>$after$"), truths, strict=True))
    ]


@pytest.fixture(scope="module")
def population(pair):
    return bl.population(*pair)


def test_the_microscopes_error_stays_in_a_mean_and_cancels_in_a_shift(population):
    (kind,), (shift,) = population["batches"][0]["kinds"], population["shifts"]
    of_beads = np.hypot(0.008, 0.004) / np.sqrt(100)
    assert kind["radius"]["mean"]["sd"] == pytest.approx(np.hypot(of_beads, 0.005), rel=0.1)
    assert shift["radius"]["sd"] == pytest.approx(np.sqrt(2) * of_beads, rel=0.2)
    assert near(shift["radius"], 0.004) and near(shift["index"], 0) and near(kind["radius"]["mean"], 0.7)
    assert near(kind["radius"]["spread"], 0.008) and near(kind["index"]["spread"], 0.003)
    assert shift["kind"] == 0 and not codes(population)


def test_the_draws_go_to_arviz_and_the_page_keeps_names_as_text(population, tmp_path):
    draws = population.to_arviz().posterior
    assert float(draws["radius_shift_1_0"].median()) == pytest.approx(
        population["shifts"][0]["radius"]["value"]
    )
    population.write_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") == 2 and "&lt;b&gt;$after$" in page and "<b>" not in page


def test_the_command_prints_the_same(pair, population, capsys):
    assert main(["population", *map(str, pair), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == population


def test_under_another_calibration_the_shift_has_both_errors(pair, tmp_path):
    other = batch(tmp_path / "other", rows_of(drawn((0.7, 1.59), (0.008, 0.003), 40), microscope="two"))
    found = bl.population(pair[0], other)
    assert found["shifts"][0]["radius"]["sd"] > 0.005 * np.sqrt(2) * 0.9
    assert codes(found) == ["different-microscopes"]


def test_kinds_are_counted_and_dirt_is_set_apart(tmp_path):
    kinds = [drawn((0.5, 1.44), (0.02, 0.01), 40), drawn((1.5, 1.6), (0.01, 0.002), 80, seed=1)]
    dirt = np.array([[0.2, 1.9], [3.0, 1.4], [0.9, 2.2], [2.1, 1.7]])
    misfit = make_row(warnings=["misfit"])
    (found,) = bl.population(batch(tmp_path / "mixed", [*rows_of(np.vstack([*kinds, dirt])), misfit]))[
        "batches"
    ]
    assert (found["particles"], found["used"], found["outliers"]) == (125, 124, 4)
    first, second = found["kinds"]
    assert near(first["share"], 80 / 124) and near(first["radius"]["mean"], 1.5)
    assert near(second["index"]["mean"], 1.44) and near(second["radius"]["spread"], 0.02)


def test_a_batch_that_is_narrower_than_one_error_bar_gets_a_narrow_spread(tmp_path):
    folder = batch(tmp_path / "narrow", rows_of(drawn((0.7, 1.59), 0, 200)))
    spread = bl.population(folder, kinds=1)["batches"][0]["kinds"][0]["radius"]["spread"]
    assert spread["high"] < 0.6 * SDS[0] and spread["low"] < 0.1 * SDS[0]


def test_the_prior_that_each_bead_was_fitted_under_is_divided_out(tmp_path):
    # A likelihood of 1.50 ± 0.02 under a prior of 1.60 ± 0.04 gives a posterior of 1.52 ± 0.0179.
    posterior = Measurement([[1.0, 0.7, 1.52, 0.004, 0.02 * 0.8**0.5, 0.0]], {}, "one", 0.0)
    rows = [dataclasses.replace(make_row(), measurement=posterior)] * 5
    priors = {"index": to_spec("index", stats.norm(1.6, 0.04))}
    beads = Batch.read(batch(tmp_path / "run", rows, priors=priors)).beads()
    assert beads.means[0] == pytest.approx([0.7, 1.5], abs=2e-4)
    assert beads.own[0, 1, 1] ** 0.5 == pytest.approx(0.02, rel=0.01)


def test_what_cannot_be_a_population_is_refused_with_its_cause(pair, tmp_path):
    rows = rows_of(drawn((0.7, 1.59), 0.003, 8))
    blue = batch(tmp_path / "blue", rows, optics=vars(OPTICS) | {"wavelength": 0.45})
    unlike = np.column_stack([np.geomspace(0.1, 9, 6), [1.4, 2.3, 1.6, 2.0, 1.35, 2.4]])
    for folders, keywords, words in [
        ([batch(tmp_path / "few", rows[:3])], {}, "too few beads: 3 with an answer"),
        ([batch(tmp_path / "bad", [make_row(warnings=["misfit"])] * 6)], {}, "None of the 6 beads"),
        ([batch(tmp_path / "unlike", rows_of(unlike))], {}, "alike enough to be a kind"),
        ([pair[0], blue], {}, "different optics: wavelength is 0.66 and 0.45"),
        ([blue], {"kinds": 3}, "too few beads for 3 kinds"),
        ([blue], {"kinds": 0}, "kinds"),
        ([tmp_path / "none"], {}, "does not exist"),
        ([], {}, "was given none"),
    ]:
        with pytest.raises(bl.InputError, match=words):
            bl.population(*folders, **keywords)


def crops(radii):
    random = np.random.default_rng(0)
    places = random.uniform([5, 5, 7], [6, 6, 9], (len(radii), 3))
    scenes = (
        SPHERE | {"x": x, "y": y, "z": z, "radius": r} for (x, y, z), r in zip(places, radii, strict=True)
    )
    return random.normal([bl.simulate(OPTICS, (64, 64), **each) for each in scenes], 0.02)


KNOWN = {"microscope": "ideal", "priors": {"alpha": 0.8, "beta": 0.8}}


@pytest.mark.slow
@pytest.mark.parametrize(("fast", "count"), [(False, 8), (True, 48)])
def test_independent_beads_are_not_linked_and_give_their_batch(tmp_path, fast, count):
    radii = np.random.default_rng(1).normal(0.6, 0.01, count)
    options = {"independent": True, "fast": fast, "seed": 0, "workers": 1, "progress": False}
    table = bl.track(crops(radii), OPTICS, out=tmp_path / "run", **KNOWN, **options)
    assert table["particle"].tolist() == list(range(count)) and not table["warnings"].any()
    assert np.abs((table["radius"] - radii) / table["radius_sd"]).max() < 4
    assert not fast or (table["method"] == "laplace").mean() > 0.9
    (kind,) = bl.population(tmp_path / "run")["batches"][0]["kinds"]
    assert near(kind["radius"]["mean"], radii.mean()) and near(kind["radius"]["spread"], radii.std())


@pytest.mark.slow
def test_a_folder_of_runs_is_a_batch(tmp_path):
    radii = np.linspace(0.58, 0.62, 6)
    for number, image in enumerate(crops(radii)):
        posterior = bl.Posterior(bl.Hologram(image, OPTICS), **KNOWN)
        bl.sample(posterior, out=tmp_path / f"{number}.h5", seed=0, draws=20, progress=False)
    (kind,) = bl.population(tmp_path)["batches"][0]["kinds"]
    assert near(kind["radius"]["mean"], 0.6) and near(kind["index"]["mean"], 1.59)


def test_independent_beads_cannot_have_one_sphere():
    with pytest.raises(bl.InputError, match="never linked"):
        bl.track(crops([0.6]), OPTICS, independent=True, same_sphere=True)


def test_a_microscopes_error_that_differs_with_height_is_not_taken_for_a_spread(tmp_path):
    """The beads are alike in index, and one error moves each by its own amount."""
    loadings = np.random.default_rng(0).normal(0, 0.004, 200)
    truths = drawn((0.7, 1.59), (0.008, 0.001), len(loadings))
    rows = [
        dataclasses.replace(
            row, measurement=dataclasses.replace(row.measurement, loadings={"aberration": [0.0, loading]})
        )
        for row, loading in zip(
            rows_of(truths + np.outer(loadings, [0, 1]), sds=SDS / 3), loadings, strict=True
        )
    ]
    (kind,) = bl.population(batch(tmp_path / "beads", rows))["batches"][0]["kinds"]
    assert kind["index"]["spread"]["low"] < 0.001 < kind["index"]["spread"]["high"]


def test_a_batchs_report_asks_for_no_times_since_its_beads_have_no_motion(pair, capsys):
    assert main(["report", str(pair[0])]) == 0
    text = capsys.readouterr().out
    assert "bayeslens population" in text and "Drift and diffusion" not in text
