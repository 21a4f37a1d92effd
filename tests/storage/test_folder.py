import csv
import json

import pandas as pd
import pytest

import bayeslens as bl
from bayeslens.storage.folder import Folder
from tests.movies import make_folder, make_row


def test_a_file_name_cannot_become_a_formula(tmp_path):
    names = ["=1+1.tif", "+a.tif", "-a.tif", "@a.tif", " =a.tif", "\t=a.tif", "a;=b.tif", "a-1,é.tif"]
    Folder(tmp_path).write_table("table.csv", pd.DataFrame({"z": -1.5, "source": names}))
    _, *lines = csv.reader((tmp_path / "table.csv").read_text("utf-8").splitlines())
    safe = ["'=1+1.tif", "'+a.tif", "'-a.tif", "'@a.tif", "' =a.tif", "' =a.tif", "a;'=b.tif", "a-1,é.tif"]
    assert lines == [["-1.5", name] for name in safe]


@pytest.mark.parametrize("name", ["track.json", "log/000000.json"])
def test_a_newer_format_is_refused(tmp_path, name):
    folder = make_folder(tmp_path, [[make_row()]])
    document = json.loads((tmp_path / name).read_text())
    assert document["format_version"] == 3
    (tmp_path / name).write_text(json.dumps(document | {"format_version": 4}))
    with pytest.raises(bl.InputError, match="newer format 4"):
        folder.manifest(), folder.entry(0)


@pytest.mark.parametrize("content", ["", "[]", "3", '{"format_version": 1}', '{"title": "a song"}'])
def test_a_damaged_entry_is_no_entry_and_a_damaged_manifest_is_refused(tmp_path, content):
    folder = make_folder(tmp_path, [[make_row()]])
    for name in ("track.json", "log/000000.json"):
        (tmp_path / name).write_text(content)
    assert folder.entry(0) is None
    with pytest.raises(bl.InputError, match="damaged"):
        folder.manifest()
