"""No answer where it would be wrong."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.report.result import as_json, as_record
from tests.records import make_fit, make_record_with_terms

DIMER = Path(__file__).parents[1] / "storage" / "format-3" / "dimer.h5"  # fitted as one sphere
VALUES = ["mean", "sd", "median", "hdi_low", "hdi_high", "sd_noise"]


def doubted(verdict, **changes):
    """A run whose index has two modes, at 1.59 and 1.87, which its warnings would quote."""
    record = make_record_with_terms(noise="correlated", fit=make_fit(**{verdict: True}))
    record.draws[:, ::3, 4] += 0.28
    return dataclasses.replace(record, **changes)


@pytest.mark.parametrize("verdict", ["misfit", "no_sphere"])
def test_no_form_of_the_report_has_the_values_but_the_draws_are_kept(verdict):
    result = bl.Result(doubted(verdict))
    assert result.withheld
    for table in (result.summary(), result.microscope):
        assert table[VALUES].isna().all(axis=None) and table["r_hat"].notna().all()
    assert result.modes.drop(columns="weight").isna().all(axis=None)
    document = as_json(result)
    assert document["withheld"] and document["parameters"]["index"]["mean"] is None
    for text in (str(result), result._repr_html_()):
        assert "No answer" in text and "--doubtful" in text and verdict.replace("_", "-") in text
    for text in (str(result), result._repr_html_(), json.dumps(document, allow_nan=False)):
        assert not re.search(r"\b1\.(5[89]|8[67])", text)
    assert np.median(result.to_arviz().posterior["index"]) == pytest.approx(1.59, abs=0.01)


def test_the_page_has_its_plots_and_no_table(tmp_path):
    bl.Result(doubted("misfit")).write_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") == 4 and "No answer" in page
    assert "94% HDI" not in page and not re.search(r"\b1\.(5[89]|8[67])", page)


@pytest.mark.parametrize("verdict", ["misfit", "no_sphere"])
@pytest.mark.parametrize("plainer", [{}, {"noise": "white"}, {"microscope": "ideal"}])
def test_whoever_asks_or_chose_a_plainer_model_gets_the_values_with_the_warning(verdict, plainer):
    result = bl.Result(doubted(verdict, **plainer), doubtful=not plainer)
    assert not result.withheld
    assert result.summary().loc["radius", "mean"] == pytest.approx(0.6, abs=0.001)
    assert re.search(r"^radius +µm +0\.(59|60)", str(result), re.MULTILINE)
    assert verdict.replace("_", "-") in [warning.code for warning in result.warnings]


def test_the_file_keeps_the_whole_of_each_warning():
    assert "1.87" in as_record(bl.Result(doubted("misfit"))).warnings["multimodal"]


def test_a_stored_misfit_gives_status_4_and_its_values_only_on_request(tmp_path, capsys):
    path = shutil.copy(DIMER, tmp_path)
    assert main(["report", path]) == 0
    assert "HDI" not in capsys.readouterr().out
    assert main(["resume", path, "--draws", "12"]) == 4
    assert "HDI" not in capsys.readouterr().out
    assert main(["resume", path, "--draws", "12", "--doubtful"]) == 3
    assert "HDI" in capsys.readouterr().out
    assert bl.load(path).withheld and bl.load(path, doubtful=True).summary()["mean"].notna().all()
