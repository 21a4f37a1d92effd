"""What a notebook does with a run: ArviZ, the user's own figures and the paragraph of methods."""

import html
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayeslens as bl
from bayeslens.report import diagnostics
from bayeslens.report.result import as_json
from tests.records import MEANS, OPTICS, PRIORS, make_hologram, make_record, make_record_with_terms

STORED = Path(__file__).parents[1] / "storage"


def test_the_terms_join_the_posterior_on_request():
    result = bl.Result(record := make_record_with_terms())
    assert list(result.to_arviz().posterior.data_vars) == list(MEANS)
    posterior = result.to_arviz(microscope=True).posterior
    assert list(posterior.data_vars) == [*MEANS, "aberration", "phase"]
    np.testing.assert_array_equal(posterior["phase"], record.term_draws[..., 1])


def test_the_draws_make_a_data_frame():
    data = bl.Result(record := make_record_with_terms((4, 10))).to_arviz()
    whole = diagnostics._arviz().__version__.startswith("0.")  # a DataTree has no such method
    frame = data.to_dataframe() if whole else data.posterior.to_dataset().to_dataframe()
    np.testing.assert_array_equal(frame["posterior", "z"] if whole else frame["z"], record.draws[..., 2].flat)


def test_arviz_has_the_settings_of_the_json_and_can_save_them(tmp_path):
    result = bl.Result(make_record())
    result.to_arviz().to_netcdf(tmp_path / "saved.nc", engine="h5netcdf")
    attributes = diagnostics._arviz().from_netcdf(tmp_path / "saved.nc").posterior.attrs
    settings = json.loads(json.dumps(as_json(result)["settings"]))
    assert set(settings) == {"optics", "priors", "options", "versions", "inputs"}
    assert {name: json.loads(attributes[name]) for name in settings} == settings


def test_a_calibration_has_its_settings_too():
    calibration = bl.load(STORED / "format-3/calibration.h5")
    settings = calibration.json()["settings"]
    assert set(settings) == {"optics", "priors", "options", "versions", "inputs"}
    assert json.loads(calibration.to_arviz().posterior.attrs["optics"]) == settings["optics"]


def test_the_best_fits_image_is_at_the_datas_level_and_in_its_window():
    values = {name: np.full((4, 8), mean) for name, mean in MEANS.items()}
    image = 1.7 * bl.simulate(OPTICS, (48, 72), **MEANS)[16:, 32:]
    mask = np.zeros(image.shape, bool)
    mask[3, 4] = True
    hologram = make_hologram(image=np.where(mask, 90, image), mask=mask)
    result = bl.Result(make_record((4, 8), values=values, hologram=hologram))
    assert result.hologram is hologram
    np.testing.assert_allclose(result.model_image(), image, atol=1e-4)
    np.testing.assert_allclose(result.residual_image(), np.where(mask, np.nan, 0), atol=1e-4)


@pytest.mark.parametrize(("kind", "panels"), [("corner", 3), ("traces", 2)])
def test_chosen_parameters_and_terms_are_drawn_into_the_users_subfigure(kind, panels):
    mine, other = Figure(layout="constrained").subfigures(1, 2)
    result = bl.Result(make_record_with_terms((4, 50)))
    assert result.plot(kind, parameters=["z", "aberration"], figure=mine) is mine
    assert (len(mine.axes), len(other.axes)) == (panels, 0)
    labels = {text for axes in mine.axes for text in (axes.get_xlabel(), axes.get_ylabel())}
    assert labels - {"", "draw"} == {"z (µm)", "aberration (rad)"}


@pytest.mark.parametrize(
    ("kind", "keywords", "words"),
    [
        ("corner", {"parameters": ["raduis"]}, "radius"),
        ("corner", {"parameters": []}, "at least one"),
        ("fit", {"parameters": ["z"]}, "shows no parameters"),
        ("fit", {"figure": Figure().subplots()}, "subfigures"),
    ],
)
def test_a_wrong_choice_is_refused(kind, keywords, words):
    with pytest.raises(bl.InputError, match=words):
        bl.Result(make_record((4, 8))).plot(kind, **keywords)


def test_the_methods_are_those_of_the_run(tmp_path):
    inputs = {"image": [], "background": [{"name": "<b>.tif", "sha256": None}], "dark": 13.0}
    record = make_record_with_terms(
        (12, 300),
        hologram=make_hologram(inputs=inputs),
        noise="correlated",
        options={"seed": 77, "engine": "emcee"},
        versions={"bayeslens": "0.0.9"},
        ladder=[{"temperature": heat, "acceptance": 0.3, "swap_rate": None} for heat in (1, 2)],
    )
    text = bl.Result(record).methods()
    for words in (
        *("wavelength of 0.66 µm", "index 1.33", "pixels of 0.125 µm", "32 × 40 pixels", "13 counts"),
        *("background", "bayeslens 0.0.9", "objective lens of Leahy", "correlated", "2 temperatures"),
        *("aberration and phase were integrated out", "radius, uniform from 0.05 to 10 µm"),
        *("2 affine-invariant ensembles", "6 walkers", "seed was 77", "300 draws", "chains converged"),
    ):
        assert words in text
    bl.Result(record).write_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert text in html.unescape(page) and "<b>.tif" not in page


def test_the_methods_of_another_run_differ_where_it_does():
    names = tuple(name for name in MEANS if name not in ("index", "beta"))
    priors = {name: each for name, each in PRIORS.items() if name != "beta"} | {"index": {"fixed": 1.59}}
    hologram = make_hologram(optics=replace(OPTICS, polarization="circular"))
    record = make_record((4, 8), names=names, priors=priors, hologram=hologram, model="lensless")
    text = bl.Result(replace(record, finished=False)).methods()
    for words in ("no model of the lens", "circularly", "fixed index at 1.59", "did not converge", "stopped"):
        assert words in text
    assert not any(words in text for words in ("background", "temperatures", "integrated", "correlated"))


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("format-1/run.h5", "one uniform sphere"),
        ("format-2/pair.h5", "2 uniform spheres"),
        ("format-2/coated.h5", "one coated sphere"),
        ("format-2/calibrated.h5", "joint prior"),
        ("format-2/unfinished.h5", "stopped"),
        ("format-3/dimer.h5", "withheld"),
        ("format-3/track/frames/000001-0.h5", "held fixed"),
    ],
)
def test_a_run_of_any_kind_and_release_has_methods_settings_and_a_posterior(file, words):
    result = bl.load(STORED / file)
    assert words in result.methods()
    json.dumps(as_json(result), allow_nan=False)
    assert result.posterior.names == tuple(result.summary().index)
