import pickle
import sys
import tracemalloc

import numpy as np
import pytest
import tifffile
from PIL import Image

import bayeslens as bl
from bayeslens.images.movie import Movie


@pytest.fixture
def frames(counts):
    return np.array([np.roll(counts, 5 * shift, axis=1) for shift in range(12)])


@pytest.fixture
def folder(frames, tmp_path):
    folder = tmp_path / "run [1]"
    folder.mkdir()
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"img{number}.png")
    (folder / "notes.txt").write_text("20 °C")
    (folder / "._img0.png").write_text("a resource fork")
    return folder


def assert_holds(movie, frames, tolerance=0):
    movie = pickle.loads(pickle.dumps(movie))
    assert len(movie) == len(frames)
    backward = [movie.read(index) for index in reversed(range(len(movie)))]
    for read in (backward[::-1], list(movie)):
        assert np.abs(np.array(read, float) - frames).mean(axis=(1, 2)).max() <= tolerance


def test_folders_patterns_and_lists_are_read_in_natural_order(folder, frames):
    for source in (folder, folder / "img*.png", str(folder / "*"), sorted(folder.glob("img*"))):
        assert_holds(Movie(source), frames)
    assert_holds(Movie(folder / "img[0-2].png"), frames[:3])
    assert Movie(folder).name(10) == "img10.png"


def test_a_pattern_may_start_at_home_and_match_folders(folder, frames, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for pattern in ("~/run [1]/img?.png", "~/run [[]?]/img?.png", "~/**/img[0-9].png"):
        assert_holds(Movie(pattern), frames[:10])
    with pytest.raises(bl.InputError, match=r"write \[\[\] for a \["):
        Movie("~/run [1]*/img?.png")


def test_a_name_that_begins_with_a_tilde_need_not_be_a_home(frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("~frames.npy", frames)
    for name in ("~frames.npy", "~fr*.npy"):
        assert_holds(Movie(name), frames)


@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"imagej": True, "truncate": True, "byteorder": ">"}, {"ome": True}]
)
def test_a_tiff_stack_is_read_in_any_order(options, frames, tmp_path):
    frames = frames.astype(np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", frames, metadata={"axes": "TYX"}, **options)
    assert_holds(Movie(tmp_path / "a.tif"), frames)
    assert Movie(tmp_path / "a.tif").name(3) == "a.tif, frame 3"


def test_arrays_and_stacks_split_over_files_are_movies(frames, tmp_path):
    np.save(tmp_path / "part2.npy", frames[:5])
    np.save(tmp_path / "part10.npy", frames[5:])
    for source in (frames, list(frames), tmp_path):
        assert_holds(Movie(source), frames)


@pytest.mark.parametrize(
    ("module", "start", "extra"), [("av", b"RIFF0000AVI ", "video"), ("nd2", b"\xda\xce\xbe\x0a", "nd2")]
)
def test_a_missing_extra_is_named(module, start, extra, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "movie").write_bytes(start)
    with pytest.raises(bl.InputError, match=rf"bayeslens\[{extra}\]"):
        Movie(tmp_path / "movie")


def test_an_unreadable_frame_fails_alone(folder, frames):
    (folder / "img0.png").write_bytes(b"")
    (folder / "img3.png").write_bytes((folder / "img3.png").read_bytes()[:200])
    Image.fromarray(frames[5][:30]).save(folder / "img5.png")
    movie = Movie(folder)
    for index, cause in ((0, "empty"), (3, "truncated"), (5, "shape")):
        with pytest.raises(bl.InputError, match=rf"img{index}.png.*{cause}"):
            movie.read(index)
        np.testing.assert_array_equal(movie.read(index + 1), frames[index + 1])


@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"compression": "zlib"}]
)
@pytest.mark.parametrize("share", [2, 7])
def test_a_stack_cut_short_keeps_its_first_frames_and_does_not_hide_the_loss(
    share, options, frames, tmp_path
):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, frames, **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // share])
    movie = Movie(path)
    np.testing.assert_array_equal(movie.read(0), frames[0])
    with pytest.raises(bl.InputError, match="truncated"):
        movie.read(len(movie) - 1)


def test_checksums_are_of_each_frames_pixels_and_pass_over_one_that_cannot_be_read(folder):
    movie = Movie(folder)
    every, pixels = range(len(movie)), list(movie)
    before = list(movie.checksums(every))
    assert before == list(Movie(pixels).checksums(every)) and len(set(before)) == len(movie)
    movie.paths[1].write_bytes(movie.paths[1].read_bytes()[:60])
    assert list(Movie(folder).checksums(every)) == [before[0], "", *before[2:]]


def test_the_median_and_the_mean_pass_over_nan(frames):
    frames = frames.astype(float)
    frames[3, 4, 5] = np.nan
    np.testing.assert_allclose(Movie(frames).median(), np.nanmedian(frames, axis=0))
    np.testing.assert_allclose(Movie(frames).mean(), np.nanmean(frames, axis=0))


@pytest.mark.parametrize("reduce", [Movie.mean, Movie.median])
def test_a_background_from_many_frames_does_not_hold_them_all(reduce, tmp_path):
    frames = np.ones((400, 128, 128), np.uint16)
    np.save(tmp_path / "a.npy", frames)
    tracemalloc.start()
    reduce(Movie(tmp_path / "a.npy"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 5


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.tif", "does not exist"), ("bg*.tif", "matches no files"), ("", "holds no images")],
)
def test_a_name_that_stands_for_nothing_is_refused(name, message, tmp_path):
    with pytest.raises(bl.InputError, match=message):
        Movie(tmp_path / name)
