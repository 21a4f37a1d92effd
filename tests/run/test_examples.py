"""`example`, against a server that these tests start."""

import hashlib
from dataclasses import replace

import pytest
import requests
import tifffile

import bayeslens as bl
from bayeslens.run.examples import EXAMPLES
from tests.movies import OPTICS, frame_of
from tests.servers import mirror, serving


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder that is served, and the paths asked for. The examples are kept in `kept`."""
    (folder := tmp_path / "served").mkdir()
    with serving(folder) as (address, asked):
        monkeypatch.setenv("BAYESLENS_EXAMPLES_URL", address)
        monkeypatch.setenv("BAYESLENS_EXAMPLES", str(tmp_path / "kept"))
        yield folder, asked


@pytest.fixture
def original(served, monkeypatch):
    """The file on the server of an example called "made"."""
    (file := served[0] / "lab/data/abc/bead.tif").parent.mkdir(parents=True)
    tifffile.imwrite(file, frame_of((4, 4, 5)))
    files = {"bead.tif": hashlib.sha256(file.read_bytes()).hexdigest()}
    made = replace(EXAMPLES["silica"], repository="lab/data", commit="abc", files=files, optics=OPTICS)
    monkeypatch.setitem(EXAMPLES, "made", made)
    return file


def test_an_example_is_downloaded_once_and_comes_with_its_credit(served, original, capfd):
    first, second = bl.example("made"), bl.example("made")
    assert served[1] == ["/lab/data/abc/bead.tif"]
    assert first.center == second.center == pytest.approx((4 / 0.1755, 4 / 0.1755), abs=0.5)
    assert "github.com/lab/data" in first.notes[0] and "GPL-3.0" in first.notes[0]
    assert capfd.readouterr().out == ""


def test_a_wrong_or_missing_file_on_the_server_is_named_and_not_kept(original, tmp_path):
    original.write_bytes(b"something else")
    with pytest.raises(bl.InputError, match="wrong checksum"):
        bl.example("made")
    original.unlink()
    with pytest.raises(bl.InputError, match="answered 404"):
        bl.example("made")
    assert not list((tmp_path / "kept").iterdir())


def test_offline_it_says_what_to_fetch_and_where_to_put_it(original, tmp_path, monkeypatch):
    def offline(*_, **__):
        raise requests.ConnectionError

    monkeypatch.setattr(requests.Session, "send", offline)
    with pytest.raises(bl.InputError, match=r"no connection.*abc/bead\.tif.*kept.bead\.tif"):
        bl.example("made")
    (tmp_path / "kept/bead.tif").write_bytes(original.read_bytes())
    assert bl.example("made").source == "bead.tif"


def test_a_users_own_file_of_that_name_is_not_replaced(original, tmp_path):
    (tmp_path / "bead.tif").write_text("mine")
    with pytest.raises(bl.InputError, match="is not the example's"):
        bl.example("made", folder=tmp_path)
    assert (tmp_path / "bead.tif").read_text() == "mine"


def test_an_unknown_name_gets_the_list():
    with pytest.raises(bl.InputError, match="polystyrene"):
        bl.example("gold")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "center"),
    [("silica", (194, 195)), ("polystyrene", (257, 284)), ("two-spheres", (377, 482))],
)
def test_each_real_example_has_its_owners_address_and_checksum(holograms, served, name, center):
    mirror(holograms, served[0])
    hologram = bl.example(name)
    assert hologram.center == pytest.approx(center, abs=2)
    assert len(hologram.inputs["background"] or ()) == (3 if name == "polystyrene" else 0)
