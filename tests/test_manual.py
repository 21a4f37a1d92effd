"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayeslens as bl

ROOT = Path(__file__).resolve().parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
INDEX = ROOT / "docs" / "README.md"
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in MANUAL if page != INDEX], ids=lambda page: page.stem)
def test_a_pages_examples_run_in_order_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {}
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            subprocess.run(["bash", "-euc", code], check=True)


@pytest.mark.parametrize(
    "page",
    [*(ROOT / folder / "README.md" for folder in ("", "results", "workflows")), *MANUAL],
    ids=lambda page: page.stem,
)
def test_a_pages_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_index_leads_to_every_page():
    assert all(f"]({page.name})" in INDEX.read_text("utf-8") for page in MANUAL if page != INDEX)


def test_the_interface_names_all_that_is_exported_and_all_that_a_result_has():
    page = (ROOT / "docs" / "interface.md").read_text("utf-8")
    names = [*bl.__all__, *(name for name in vars(bl.Result) if not name.startswith("_"))]
    assert not [name for name in names if not re.search(rf"`{name}[`(]", page)]
