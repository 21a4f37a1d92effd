"""A calibration, from beads under one imperfect microscope, and the fits that use it."""

import dataclasses
import json

import arviz
import numpy as np
import pytest
from scipy import stats

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.run import beads
from bayeslens.storage import calibration
from tests.spheres import OPTICS, codes, noisy, scores, whole

SCOPE = {"alpha": 0.8, "beta": 0.8, "aberration": 70, "phase": 0.35, "offset": 0.1, "soft_edge": 0.03}
PRIORS = {"index": stats.norm(1.59, 0.003), "z": (-12, 12), "radius": (0.3, 1.2)}
OTHER = {"x": 5.55, "y": 5.7, "z": 7.0, "radius": 0.7, "index": 1.45}
QUIET = {"workers": 1, "progress": False}
BEADS = [(6.0, 0.6, 1.59), (-5.0, 0.8, 1.59), (8.0, 0.7, 1.59), (6.0, 0.8, 1.44)]  # the last is of silica
IMAGES = np.array(
    [noisy(noise=0.015, seed=n, z=z, radius=r, index=i, **SCOPE) for n, (z, r, i) in enumerate(BEADS)],
    "float32",
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """Its run was stopped during the second bead's search, and was then given the same call again."""
    path, searches, search = tmp_path_factory.mktemp("scope") / "scope.h5", [], beads._look

    def counted(*arguments):
        searches.append(len(searches))
        if len(searches) == 2:
            raise KeyboardInterrupt
        return search(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(beads, "_look", counted)
        with pytest.raises(KeyboardInterrupt):
            bl.calibrate(IMAGES, OPTICS, priors=PRIORS, out=path, **QUIET)
        assert "Unfinished: 1 of 4" in repr(bl.load(path))
        with pytest.raises(bl.InputError, match="unfinished"):
            bl.Posterior(whole(IMAGES[0]), microscope=path)
        bl.calibrate(IMAGES, OPTICS, priors=PRIORS, out=path, **QUIET)
    assert len(searches) == len(BEADS) + 1
    return path


def test_it_finds_the_microscope_and_leaves_out_a_bead_of_another_material(file):
    scope = bl.load(file)
    table, truth = scope.summary(), SCOPE | {"index": 1.59, "secondary_aberration": 0, "apodization": 0}
    assert set(table.index) == set(truth)
    assert ((table["mean"] - [truth[name] for name in table.index]).abs() < 4 * table["sd"]).all()
    assert table.loc["phase", "sd"] < 0.05  # its prior's is 0.2
    assert scope.spheres["code"].tolist() == ["", "", "", "outside-prior"] and not scope.warnings
    assert scope.spheres["z"][:3].tolist() == pytest.approx([6, -5, 8], abs=0.15)
    assert float(arviz.from_netcdf(file).posterior["phase"].std()) == pytest.approx(
        table["sd"]["phase"], rel=0.1
    )


@pytest.mark.slow
def test_another_sphere_gets_a_right_and_narrower_index_and_resumes_without_the_file(file, tmp_path):
    hologram, own = whole(noisy(noise=0.015, seed=9, **OTHER | SCOPE)), tmp_path / "scope.h5"
    own.write_bytes(file.read_bytes())
    posterior = bl.Posterior(hologram, microscope=own)
    result = bl.sample(posterior, seed=0, out=tmp_path / "run.h5", progress=False)
    plain = bl.sample(bl.Posterior(hologram), seed=0, draws=30, progress=False)
    assert posterior.names == ("x", "y", "z", "radius", "index", "alpha", "beta")
    assert result.converged and not codes(result) and scores(result, OTHER | SCOPE).abs().max() < 4
    assert result.summary()["sd"]["index"] < 0.6 * plain.summary()["sd"]["index"]
    own.unlink()
    assert "calibrated microscope" in repr(bl.resume(tmp_path / "run.h5", draws=130, progress=False))


@pytest.mark.slow
def test_a_hologram_from_another_microscope_is_a_misfit(file):
    hologram = whole(noisy(noise=0.015, **OTHER | SCOPE | {"beta": 0.55, "aberration": -100}))
    result = bl.sample(bl.Posterior(hologram, microscope=file), seed=0, draws=5, progress=False)
    assert "Calibrate again" in {each.code: each.message for each in result.warnings}["misfit"]


def test_a_prior_that_is_given_takes_the_place_of_the_calibrations(file):
    priors = bl.Posterior(whole(IMAGES[0]), microscope=file, priors={"alpha": (0.1, 1.9)})._problem.priors
    assert priors.bounds("alpha") == (0.1, 1.9) and "phase" in priors.correlated.names
    assert "alpha" not in priors.correlated.names


def test_conflicting_optics_and_other_input_are_refused_by_name(file):
    blue = dataclasses.replace(OPTICS, wavelength=0.447)
    with pytest.raises(bl.InputError, match=r"wavelength is 0\.447 here and 0\.66 there"):
        bl.Posterior(whole(IMAGES[0], blue), microscope=file)
    with pytest.raises(bl.InputError, match="wavelength"):
        bl.track(IMAGES, blue, microscope=file)
    before = file.read_bytes()
    with pytest.raises(bl.InputError, match="the prior of radius was uniform"):
        bl.calibrate(IMAGES, OPTICS, priors=PRIORS | {"radius": 0.6}, out=file, **QUIET)
    with pytest.raises(bl.InputError, match="pixels are not the same"):
        bl.calibrate(IMAGES[::-1], OPTICS, priors=PRIORS, out=file, **QUIET)
    assert file.read_bytes() == before


def test_images_with_no_sphere_are_refused(tmp_path):
    with pytest.raises(bl.InputError, match="no single sphere"):
        bl.calibrate(
            np.random.default_rng(0).normal(1, 0.02, (2, 64, 64)), OPTICS, out=tmp_path / "a.h5", **QUIET
        )
    assert not list(tmp_path.iterdir())


def test_the_report_is_text_json_or_a_page_that_escapes_the_users_text(file, tmp_path, capsys):
    record = calibration.read(file)
    calibration.write(copy := tmp_path / "copy.h5", dataclasses.replace(record, notes=["<b>note</b>"]))
    assert main(["report", str(copy), "--json", "--html", str(tmp_path / "page.html")]) == 0
    document, page = json.loads(capsys.readouterr().out), (tmp_path / "page.html").read_text("utf-8")
    assert document["microscope"]["phase"]["mean"] == pytest.approx(0.35, abs=0.15)
    assert [each["used"] for each in document["spheres"]] == [True, True, True, False]
    assert page.count("<img") == 2 and "&lt;b&gt;note" in page
    assert main(["resume", str(copy)]) == 0 and "3 of 4 spheres used" in capsys.readouterr().out


@pytest.mark.slow
def test_a_certified_radius_measures_the_pixel_size():
    true, bead = dataclasses.replace(OPTICS, pixel_size=0.18), {"radius": 0.8, "alpha": 0.8, "beta": 0.8}
    holograms = [whole(noisy(optics=true, noise=0.015, seed=n, z=z, **bead)) for n, z in enumerate((5, -6))]
    priors = PRIORS | {"radius": stats.norm(0.8, 0.004), "pixel_size": stats.norm(0.1755, 0.006), "beta": 0.8}
    scope = bl.calibrate(holograms, priors=priors, microscope="ideal", **QUIET)
    pixel = scope.summary().loc["pixel_size"]
    assert pixel["sd"] < 0.001 and abs(pixel["mean"] - 0.18) < 4 * pixel["sd"]
    assert bl.Posterior(whole(IMAGES[0], true), microscope=scope).names[-1] == "pixel_size"
