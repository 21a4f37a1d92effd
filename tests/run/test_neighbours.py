"""Spheres whose fringes overlap, in a movie and in one hologram."""

import warnings

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.hierarchy import crowd
from bayeslens.run import neighbours
from tests.spheres import OPTICS

pytestmark = pytest.mark.slow

PAIR = {"x": [6.5, 10.2], "y": [8.0, 9.0], "z": [11.0, 13.0], "radius": [0.9, 0.6], "index": [1.59, 1.5]}
FRAME = np.random.default_rng(0).normal(bl.simulate(OPTICS, (96, 96), **PAIR), 0.01)


def track(**keywords):
    table = bl.track(
        FRAME, OPTICS, microscope="ideal", draws=20, seed=0, workers=1, progress=False, **keywords
    )
    return table.sort_values("x", ignore_index=True)


def test_each_gets_an_honest_row_with_the_other_taken_out(tmp_path):
    table = track(out=tmp_path)
    assert not table["warnings"].str.contains("several-spheres|misfit").any()
    for name, truth in PAIR.items():
        assert (abs(table[name] - truth) < 4 * table[f"{name}_sd"]).all(), name
    for file in table["file"]:
        result = bl.load(tmp_path / file)
        assert result.residual_rms == pytest.approx(0.01, rel=0.05)  # the beats between the two are gone too
        assert "took their fringes out" in result._run.record.hologram.notes[-1]


def test_a_neighbour_that_cannot_be_held_still_is_left_in_and_named(monkeypatch):
    monkeypatch.setattr(neighbours, "MOST_COUPLING", 0.0)
    assert "several-spheres" in track(center=(58, 51))["warnings"].item()


WEAKER = bl.Hologram(FRAME, OPTICS, center=(58, 51))
KNOWN = {"index": 1.5, "beta": 0.8}  # and the index is not the neighbour's


def sample(hologram=WEAKER, *, draws=20, **keywords):
    posterior = bl.Posterior(hologram, priors=KNOWN, microscope="ideal")
    return bl.sample(posterior, draws=draws, seed=0, progress=False, **keywords)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    sample(out=(path := tmp_path_factory.mktemp("neighbours") / "run.h5"))
    return path


@pytest.fixture
def no_fit_of_neighbours(monkeypatch):
    monkeypatch.setattr(crowd, "backfit", lambda *_: pytest.fail("The neighbours were fitted."))


def test_sample_takes_out_a_neighbour_that_its_priors_do_not_describe(run):
    result = bl.load(run)
    assert not codes(result) & {"several-spheres", "misfit"}
    for name in ("x", "y", "z", "radius"):
        estimate = result.summary().loc[name]
        assert abs(estimate["mean"] - PAIR[name][1]) < 4 * estimate["sd"], name
    assert result.residual_rms == pytest.approx(0.01, rel=0.05)
    assert result.hologram.taken_out == WEAKER.neighbors and result.hologram.center == (58, 51)
    assert "Fitted the neighbours at (column, row) (37, 46)" in " ".join(str(result).split())
    assert "a neighbouring sphere" in result.methods()
    np.testing.assert_array_equal(result.to_arviz().observed_data["recorded"], WEAKER.image)


def test_such_a_run_resumes_to_the_draws_of_an_unbroken_one(run, tmp_path):
    (copy := tmp_path / "copy.h5").write_bytes(run.read_bytes())
    resumed, unbroken = bl.resume(copy, draws=24, progress=False), sample(draws=24)
    np.testing.assert_array_equal(resumed._run.record.draws, unbroken._run.record.draws)


def test_the_same_call_again_knows_its_run(run, no_fit_of_neighbours):
    before = run.read_bytes()
    assert sample(out=run).hologram.taken_out
    assert run.read_bytes() == before


def test_a_stored_window_gets_its_neighbour_back_when_that_is_to_be_fitted(run):
    stored = bl.load_hologram(run)
    assert not np.allclose(stored.image, WEAKER.image, atol=0.1)
    for hologram in (
        bl.Posterior(stored, spheres=2)._problem.hologram,
        bl.load_hologram(run, center=(37, 46)),
    ):
        np.testing.assert_array_equal(hologram.image, WEAKER.image)
        assert hologram.neighbors == WEAKER.neighbors and hologram.notes == WEAKER.notes
    small = bl.Posterior(bl.load_hologram(run, size=20), spheres=2)._problem.hologram
    np.testing.assert_array_equal(small.image, FRAME[41:61, 48:68].astype(np.float32))


def test_runs_are_compared_with_a_neighbour_put_back_unless_all_took_it_out():
    def run(priors, spheres=1):
        posterior = bl.Posterior(WEAKER, priors=priors, noise="white", microscope="ideal", spheres=spheres)
        return bl.sample(posterior, draws=10, seed=0, temperatures=1, progress=False)

    one = run(KNOWN)
    with pytest.warns(UserWarning, match="had a neighbour's fringes taken out"):
        odds = bl.compare(one, run({"beta": 0.8}, spheres=2), progress=False)
    assert odds["runs"][1]["log_evidence"] > odds["runs"][0]["log_evidence"] + 1000
    with warnings.catch_warnings(action="error"):
        odds = bl.compare(one, run(KNOWN | {"index": 1.6}), progress=False)
    assert odds["runs"][0]["probability"] > 0.999


def test_a_neighbour_that_the_priors_choose_is_not_taken_out(no_fit_of_neighbours):
    posterior = bl.Posterior(WEAKER, priors={"x": (6, 7)})
    kept = neighbours.without_neighbours(WEAKER, posterior._modelling)
    np.testing.assert_array_equal(kept.image, WEAKER.image)


def test_a_lone_sphere_fits_no_neighbour(no_fit_of_neighbours):
    lone = bl.simulate(OPTICS, (48, 48), x=4, y=4, z=9, radius=0.6, index=1.5)
    assert not sample(bl.Hologram(np.random.default_rng(0).normal(lone, 0.01), OPTICS)).hologram.taken_out
