import errno
import json
import os
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from bayeslens import InputError, __version__, load
from bayeslens.storage import runfile
from tests.records import make_hologram, make_record, make_record_with_terms

STATE = {
    "step": np.array(7),
    "random/words": np.array([2**64 - 1, 2**63 + 1], dtype=np.uint64),
    "empty": np.zeros((0, 7)),
    "frozen": np.array([True, False]),
    "square": np.eye(40),
}


@pytest.fixture
def path(tmp_path):
    runfile.write(tmp_path / "run.h5", make_record(sampler_state=STATE))
    return tmp_path / "run.h5"


def assert_same(found, expected):
    assert isinstance(found, np.ndarray)
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("shape", [(8, 250), (8, 1), (8, 0), (0, 0)])
def test_a_record_comes_back_as_it_was_written(tmp_path, shape):
    hologram = make_hologram(
        mask=np.eye(32, 40, dtype=bool),
        saturated=3,
        neighbors=((1.5, 2.0),),
        source="caf\udce9 µ.tif",
        notes=("Red was used.",),
    )
    record = make_record(shape, hologram=hologram, options={"seed": 2**100, "draws": None})
    runfile.write(tmp_path / "run.h5", record)
    back = runfile.read(tmp_path / "run.h5")
    for field in ("draws", "log_likelihood", "log_prior", "ensemble"):
        assert_same(getattr(back, field), getattr(record, field))
    for field in ("model", "noise", "priors", "names", "options", "fit"):
        assert getattr(back, field) == getattr(record, field)
    assert_same(back.hologram.image, hologram.image)
    assert_same(back.hologram.mask, hologram.mask)
    for field in ("optics", "origin", "center", "saturated", "neighbors", "source", "notes"):
        assert getattr(back.hologram, field) == getattr(hologram, field)
    assert back.versions["bayeslens"] == __version__
    assert back.versions["numpy"] == np.__version__


@given(
    st.dictionaries(
        st.text("abc_/ 1", min_size=1, max_size=6),
        arrays.arrays(
            st.sampled_from(["f8", "f4", "i8", "u8", "u4", "u1", "?", "c16"]),
            arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=12),
        ),
        max_size=4,
    )
)
def test_any_state_keeps_its_values_types_and_shapes(tmp_path_factory, state):
    path = tmp_path_factory.getbasetemp() / "state.h5"
    runfile.write(path, make_record((2, 2), sampler_state=state, likelihood_state=STATE))
    back = runfile.read(path)
    for found, expected in ((back.sampler_state, state), (back.likelihood_state, STATE)):
        assert list(found) == list(expected)
        for name in expected:
            assert_same(found[name], expected[name])


@pytest.mark.parametrize("draws", [250, 0])
def test_xarray_opens_the_file(tmp_path, draws):
    record = make_record((8, draws), sampler_state=STATE)
    runfile.write(tmp_path / "run.h5", record)
    with xr.open_datatree(tmp_path / "run.h5") as tree:
        tree.load()
    assert tree.attrs["format_version"] == 3
    assert json.loads(tree.attrs["optics"])["wavelength"] == 0.66
    assert tuple(tree["posterior"].data_vars) == record.names
    z = tree["posterior"]["z"]
    assert (z.dims, z.units) == (("chain", "draw"), "µm")
    assert z["ensemble"].values.tolist() == [0, 0, 0, 0, 1, 1, 1, 1]
    assert_same(z.values, record.draws[..., 2])
    assert_same(tree["sample_stats"]["lp"].values, record.log_likelihood + record.log_prior)
    assert tree["observed_data"]["image"].sel(row=16, column=33) == record.hologram.image[0, 1]
    assert_same(tree["observed_data"]["mask"].values, record.hologram.mask)


def test_the_microscopes_terms_are_a_group_apart(tmp_path):
    record = make_record_with_terms()
    runfile.write(tmp_path / "run.h5", record)
    back = runfile.read(tmp_path / "run.h5")
    assert (back.microscope, back.terms) == ("unknown", ("aberration", "phase"))
    assert_same(back.term_draws, record.term_draws)
    with xr.open_datatree(tmp_path / "run.h5") as tree:
        assert tuple(tree["posterior"].data_vars) == record.names
        assert_same(tree["microscope"]["phase"].values, record.term_draws[..., 1])


def test_stored_warnings_are_reported_as_they_stand_under_any_code(tmp_path):
    stored = {"gremlins": "They were at the lens.", "misfit": "In a release's own words."}
    runfile.write(tmp_path / "run.h5", make_record((8, 5), warnings=stored))
    assert {each.code: each.message for each in load(tmp_path / "run.h5").warnings} == stored


def test_arviz_opens_the_file(path):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    summary = arviz.summary(arviz.from_netcdf(path), var_names=["z"])
    assert float(summary.loc["z", "mean"]) == pytest.approx(-7, abs=0.01)


def test_a_frame_takes_well_under_two_megabytes(tmp_path):
    runfile.write(tmp_path / "run.h5", make_record((32, 500), hologram=make_hologram((256, 256))))
    assert (tmp_path / "run.h5").stat().st_size < 1.5e6


def test_an_open_reader_neither_stops_the_writer_nor_sees_its_file_change(path):
    with h5py.File(path) as reader:
        assert runfile.read(path).draws.shape == (8, 250, 7)
        runfile.write(path, make_record((8, 300)))
        assert reader["posterior/z"][...].shape == (8, 250)
        assert runfile.read(path).draws.shape == (8, 300, 7)


def test_a_full_disk_leaves_the_last_good_file_and_nothing_else(path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match=r"run\.h5 cannot be written: No space left.*last good copy"):
        runfile.write(path, make_record((8, 300)))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_writing_through_a_link_keeps_the_link(path):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    runfile.write(link, make_record((8, 3)))
    assert link.is_symlink()
    assert runfile.read(path).draws.shape == (8, 3, 7)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "not a bayeslens run"),
        (lambda data: b"frame,x,y\n" * 9, "not a bayeslens run"),
        (lambda data: data[:20], "truncated"),
        (lambda data: data[: len(data) // 2], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data[:40_000] + bytes(9) + data[40_009:], "damaged"),
    ],
)
def test_a_spoilt_file_is_refused(path, spoil, message):
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        runfile.read(path)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"none\.h5 does not exist"):
        runfile.read(tmp_path / "none.h5")


def test_the_hdf5_of_another_program_is_refused(path):
    with h5py.File(path, "w") as file:
        file.attrs["format_version"] = 1
    with pytest.raises(InputError, match="another program"):
        runfile.read(path)


def test_a_newer_format_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match=r"newer format 4.*Upgrade"):
        runfile.read(path)
