import base64
import io
import json
import re

import matplotlib
import numpy as np
import pytest
from PIL import Image

import bayeslens as bl
from bayeslens.report.result import as_json
from tests.records import (
    FIXED,
    MEANS,
    OPTICS,
    PRIORS,
    SDS,
    make_fit,
    make_hologram,
    make_record,
    make_record_with_terms,
)

COLUMNS = ["mean", "sd", "median", "hdi_low", "hdi_high", "r_hat", "ess_bulk", "ess_tail", "unit", "sd_noise"]


def test_the_summary_is_that_of_the_normal_distribution_drawn_from():
    summary = bl.Result(make_record((8, 1000))).summary()
    assert (list(summary.index), list(summary.columns)) == (list(MEANS), COLUMNS)
    assert list(summary["unit"]) == ["µm", "µm", "µm", "µm", "", "", "rad"]
    for name, row in summary.iterrows():
        scores = (row[["mean", "median", "hdi_low", "hdi_high"]].astype(float) - MEANS[name]) / SDS[name]
        assert list(scores) == pytest.approx([0, 0, -1.881, 1.881], abs=0.15)
        assert row["sd"] == pytest.approx(SDS[name], rel=0.03)
        assert (row["ess_bulk"], row["ess_tail"]) == pytest.approx((8000, 8000), rel=0.15)


def test_the_interval_is_the_narrowest_and_not_the_central_one():
    skewed = 0.6 + np.random.default_rng(0).exponential(1, (8, 1000))
    row = bl.Result(make_record((8, 1000), values={"radius": skewed})).summary().loc["radius"]
    assert row["hdi_low"] == pytest.approx(0.6, abs=0.005)
    assert row["hdi_high"] == pytest.approx(0.6 - np.log(0.06), rel=0.04)


def test_the_text_has_units_rounded_values_the_widening_and_what_is_fixed():
    names = ("z", "radius")
    record = make_record(
        names=names,
        priors=PRIORS | {name: {"fixed": MEANS[name]} for name in MEANS if name not in names},
        noise="correlated",
        fit=make_fit(widening={"z": 3.04, "radius": 5.5}),
    )
    text = str(bl.Result(record))
    assert re.search(r"^z +µm +-[67]\.\d{3} +0\.0\d\d .* 3\.0×$", text, re.MULTILINE)
    assert "3.0 to 5.5 times as wide" in text
    assert "beta = 0.8 rad" in text


def test_an_ideal_microscope_has_no_terms_and_no_share():
    result = bl.Result(make_record())
    assert (result.summary()["sd_noise"] == result.summary()["sd"]).all()
    assert (len(result.microscope), list(result.microscope.columns)) == (0, COLUMNS)
    assert "%  " not in str(result)


def test_the_microscopes_terms_and_its_share_are_in_the_summary_and_the_json():
    result = bl.Result(make_record_with_terms((8, 1000)))
    summary, terms, document = result.summary(), result.microscope, as_json(result)
    assert summary["sd_noise"].to_dict() == pytest.approx(SDS, rel=0.03)
    assert summary.loc["z", "sd"] == pytest.approx(10**0.5 * SDS["z"], rel=0.03)
    assert list(terms.index) == ["aberration", "phase"]
    assert terms.loc["aberration", ["mean", "sd"]].tolist() == pytest.approx([60, 15], rel=0.03)
    assert document["parameters"] == summary.to_dict("index")
    assert document["microscope"] == terms.to_dict("index")


def test_the_text_and_the_page_give_the_shares_and_which_terms_were_measured(tmp_path):
    result = bl.Result(make_record_with_terms((8, 1000)))
    result.write_html(tmp_path / "page.html")
    pages = (tmp_path / "page.html").read_text("utf-8"), result._repr_html_()
    for text in (str(result), *(re.sub("<[^>]*>", " ", page) for page in pages)):
        assert "unknown microscope" in text
        assert re.search(r"z +µm .* 10% +90% ", text)
        assert re.search(r"aberration +rad +60 +15 .* 0\.10 ", text)
        assert re.search(r"phase +rad .* (0\.9[789]|1\.0[0-3]) +1\.00\d ", text)


def test_the_residual_is_that_of_the_likeliest_draw_with_its_level_fitted_and_masked_pixels_left_out():
    frame = 1.2 * bl.simulate(OPTICS, (48, 72), **MEANS)
    noise = 0.01 * (-1.0) ** np.indices((32, 40)).sum(axis=0)
    mask = np.eye(32, 40, dtype=bool)
    record = make_record(hologram=make_hologram(image=frame[16:, 32:] + noise + 5 * mask, mask=mask))
    record.draws[3, 17], record.log_likelihood[3, 17] = list(MEANS.values()), 100
    assert bl.Result(record).residual_rms == pytest.approx(0.01 / 1.2, rel=1e-3)


def test_the_best_known_fits_of_real_holograms_leave_the_listed_residuals(holograms):
    for case in json.loads((holograms / "cases.json").read_text(encoding="utf-8")):
        hologram = bl.load_hologram(
            holograms / case["image"],
            bl.Optics(**case["optics"]),
            background=[holograms / name for name in case["background"]] or None,
            center=case["center"],
            size=case["size"],
        )
        record = make_record((8, 0), hologram=hologram, fit=make_fit(best=case["best"] | FIXED))
        assert bl.Result(record).residual_rms == pytest.approx(case["rms"], rel=0.005), case["name"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(0, 0), (8, 0), (8, 1), (8, 5)])
@pytest.mark.parametrize("make", [make_record, make_record_with_terms])
def test_a_run_with_few_draws_reports_that_it_has_not_converged(make, shape):
    result = bl.Result(make(shape))
    document = json.loads(json.dumps(as_json(result), allow_nan=False))
    assert document.keys() >= {"converged", "residual_rms", "warnings", "parameters", "microscope", "ladder"}
    assert [mode["weight"] for mode in document["modes"]] == [1]
    assert document["converged"] is False
    assert [warning["code"] for warning in document["warnings"]] == ["not-converged"]
    assert list(document["parameters"]["z"]) == COLUMNS
    assert (document["parameters"]["z"]["r_hat"] is None) == (shape[1] < 4)
    assert "nan" not in str(result) + result._repr_html_()


def test_the_modes_are_the_distinct_spheres_and_not_the_teeth_of_beta():
    random = np.random.default_rng(0)
    twin, tooth = random.random((2, 8, 500)) < [[[0.2]], [[0.5]]]
    values = {
        "z": random.normal(np.where(twin, 7, -7), 0.03),
        "beta": random.normal(0.7 + 0.03 * tooth, 0.002),
    }
    result = bl.Result(make_record((8, 500), values=values))
    assert list(result.modes)[:3] == ["weight", "x", "x_sd"]
    expected = np.array([[0.8, -7, 0.03], [0.2, 7, 0.03]])
    assert result.modes[["weight", "z", "z_sd"]].to_numpy() == pytest.approx(expected, rel=0.08)
    assert as_json(result)["modes"] == result.modes.to_dict("records")
    assert bl.Result(make_record((8, 500), values={"beta": values["beta"]})).modes["weight"].tolist() == [1]


def test_a_run_that_was_stopped_says_so_though_it_has_converged():
    result = bl.Result(make_record(finished=False, options={"draws": 30_000}))
    assert "Unfinished: 8 chains of 250 draws, of the 30,000 asked for, which have converged" in str(result)
    assert as_json(result)["finished"] is False
    assert "Unfinished" not in str(bl.Result(make_record()))


def test_arviz_gets_a_copy_of_the_draws_with_their_ensembles():
    record = make_record()
    data = bl.Result(record).to_arviz()
    posterior = data.posterior
    np.testing.assert_array_equal(posterior["z"], record.draws[..., 2])
    np.testing.assert_array_equal(data.sample_stats["ensemble"].sel(draw=0), record.ensemble)
    assert not np.shares_memory(posterior["z"].values, record.draws)


def test_the_text_and_the_page_give_the_ladder_if_there_is_one(tmp_path):
    def page(result):
        result.write_html(tmp_path / "page.html")
        return " ".join(re.sub("<[^>]*>", " ", (tmp_path / "page.html").read_text("utf-8")).split())

    ladder = [
        {"temperature": 1.0, "acceptance": 0.31, "swap_rate": 0.42},
        {"temperature": 2.5, "acceptance": 0.27, "swap_rate": None},
    ]
    result = bl.Result(make_record((8, 0), ladder=ladder))
    assert "2 affine-invariant ensembles of 4 walkers, at 2 temperatures up to 2.5" in str(result)
    assert "temperature moves accepted swaps with the next 1 31% 42% 2.5 27% The draws" in page(result)
    assert "ladder" not in page(bl.Result(make_record((8, 0))))


def test_the_page_holds_its_four_plots_and_escapes_the_users_text(tmp_path):
    hologram = make_hologram(source="<script>\udce9.tif", notes=("<script>",))
    result = bl.Result(make_record(hologram=hologram))
    result.summary()
    settings = dict(matplotlib.rcParams.items()) | {"backend": None}
    result.write_html(tmp_path / "page.html")
    assert dict(matplotlib.rcParams.items()) | {"backend": None} == settings
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for html in (page, result._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html
        assert "<td>-7.00" in html or "<td>-6.99" in html
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    pictures = [
        Image.open(io.BytesIO(base64.b64decode(data))) for data in re.findall(r'base64,([^"]*)', page)
    ]
    assert len(pictures) == 4
    assert all(np.asarray(picture.convert("L")).std() > 10 for picture in pictures)


def test_the_fit_is_drawn_in_the_full_frames_coordinates():
    data = bl.Result(make_record()).plot("fit").axes[0].images[0]
    assert data.get_extent() == pytest.approx(np.array([31.5, 71.5, 47.5, 15.5]) * 0.125)


@pytest.mark.parametrize("kind", ["corner", "traces"])
def test_one_free_parameter_and_one_draw_can_be_plotted(kind):
    figure = bl.Result(make_record((8, 1), names=("z",))).plot(kind)
    assert "z (µm)" in (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel())
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("kind", "message"), [("trace", "Did you mean 'traces'"), ("corner", "no draws")])
def test_a_plot_that_cannot_be_made_is_refused(kind, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Result(make_record((8, 0))).plot(kind)
