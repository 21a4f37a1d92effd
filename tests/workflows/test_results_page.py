import common
import results_page
from matplotlib.figure import Figure


def test_the_page_shows_whatever_a_workflow_has_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(common, "RESULTS", tmp_path)
    rows = [
        common.Row(quantity="|z|", paper="5 µm", ours="3 µm", inputs="real", note="Differs."),
        common.Row(quantity="Time", ours="2 s"),
    ]
    common.save_results("depth", "Depth", rows, {common.save_figure(Figure(), "plot"): "A caption."})

    compared, section = results_page.pages(tmp_path)["paper.md"].split("## Depth")
    assert (
        r"| \|z\| | 5 µm | 3 µm | real | [depth.py](../workflows/studies/depth.py) | Differs. |" in compared
    )
    assert "Time" not in compared
    assert "| Time | 2 s | simulated |" in section
    assert "![Depth](plot.png)\n\nA caption." in section
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
