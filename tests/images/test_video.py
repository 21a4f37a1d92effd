import pickle
from fractions import Fraction

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.images.movie import Movie

av = pytest.importorskip("av")

_ROWS, _COLUMNS = np.ogrid[:96, :128]
FRAMES = np.array(
    [120 + 50 * np.sin((_COLUMNS + 5 * step) / 4) * np.cos(_ROWS / 5) for step in range(14)]
) + np.random.default_rng(0).normal(0, 2, (14, 96, 128))
FRAMES = FRAMES.astype(np.uint8)
H264, MPEG = {"g": "5", "crf": "12"}, {"g": "5", "bf": "2", "qmax": "2"}
VIDEOS = {
    "ffv1.avi": ("ffv1", "gray", {}),
    "raw.avi": ("rawvideo", "bgr24", {}),
    "palette.avi": ("rawvideo", "pal8", {}),
    "mjpeg.avi": ("mjpeg", "yuvj420p", {"qmax": "2"}),
    "h264.avi": ("libx264", "yuv420p", H264),
    "ffv1.mkv": ("ffv1", "gray", {}),
    "a.mp4": ("libx264", "yuv420p", H264),
    "a.mpg": ("mpeg2video", "yuv420p", MPEG),
    "a.vob": ("mpeg2video", "yuv420p", MPEG),
    "a.ts": ("mpeg2video", "yuv420p", MPEG),
    "a.m2ts": ("libx264", "yuv420p", H264),
    "a.wmv": ("wmv2", "yuv420p", {"qmax": "2"}),
}


def write(path, codec, pixels, options, frames=FRAMES, source="gray", aspect=None):
    palette = np.column_stack([np.full(256, 255), *[np.arange(256)] * 3]).astype(np.uint8)
    with av.open(
        str(path), "w", options={"movflags": "faststart"} if path.suffix == ".mp4" else {}
    ) as container:
        stream = container.add_stream(codec, rate=25, options=options)
        stream.height, stream.width, stream.pix_fmt = *frames[0].shape[:2], pixels
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        for frame in frames:
            data, form = ((frame, palette), pixels) if pixels == "pal8" else (frame, source)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(data, format=form)))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize("name", VIDEOS)
def test_a_video_is_read_in_any_order_with_its_times(name, tmp_path):
    movie = pickle.loads(pickle.dumps(Movie(write(tmp_path / name, *VIDEOS[name]))))
    assert (len(movie), movie.notes) == (len(FRAMES), ())
    backward = [movie.read(index) for index in reversed(range(len(movie)))]
    np.testing.assert_array_equal(backward[::-1], list(movie))
    assert np.abs(np.array(list(movie), int) - FRAMES).mean(axis=(1, 2)).max() <= (
        4 if VIDEOS[name][2] else 0
    )
    assert movie.stamps().seconds * 25 == pytest.approx(range(len(FRAMES)))


@pytest.mark.parametrize("name", VIDEOS)
def test_a_video_that_is_cut_short_says_so_and_gives_no_half_frame(name, tmp_path):
    whole = list(Movie(path := write(tmp_path / name, *VIDEOS[name])))
    with av.open(str(path)) as container:
        packet = [bytes(each) for each in container.demux(video=0) if each.is_keyframe][-1]
    middle = packet[len(packet) // 2 :]
    data = path.read_bytes()
    path.write_bytes(data[: max(data.rfind(middle[:24]), data.rfind(middle[48:72]))])
    movie = Movie(path)
    assert "cut short" in movie.notes[0] and 8 <= len(movie) < len(FRAMES)
    np.testing.assert_array_equal(list(movie), whole[: len(movie)])
    np.testing.assert_array_equal(movie.read(len(movie) - 1), whole[len(movie) - 1])


@pytest.mark.parametrize("pixels", ["gray10le", "gray12le", "gray16le", "gbrp12le"])
def test_a_deep_video_keeps_its_counts(pixels, tmp_path):
    frames = np.random.default_rng(0).integers(0, 2 ** int(pixels[4:6]), (3, 32, 32), np.uint16)
    data = frames if "gray" in pixels else np.stack([frames] * 3, axis=-1)
    np.testing.assert_array_equal(
        list(Movie(write(tmp_path / "a.mkv", "ffv1", pixels, {}, data, pixels))), frames
    )


def test_interlacing_and_pixels_that_are_not_square_get_notes(tmp_path):
    options = H264 | {"flags": "+ildct+ilme"}
    movie = Movie(write(tmp_path / "a.mts", "libx264", "yuv420p", options, aspect=Fraction(16, 15)))
    assert len(movie) == len(FRAMES)
    assert "interlaced" in movie.notes[0] and "16/15 as wide" in movie.notes[1]


def test_a_missing_codec_is_not_called_damage(tmp_path):
    path = write(tmp_path / "a.avi", *VIDEOS["ffv1.avi"])
    path.write_bytes(path.read_bytes().replace(b"FFV1", b"QQQQ"))
    with pytest.raises(bl.InputError, match="codec that PyAV does not have"):
        Movie(path)


def test_a_grey_avi_as_imagej_writes_it(shared):
    movie = Movie(shared / "inputs/files/grey-palette.avi")
    with av.open(str(movie.paths[0])) as container:
        stored = np.frombuffer(
            b"".join(bytes(each) for each in container.demux(video=0) if each.size), np.uint8
        )
    upright = stored.reshape(10, 96, 128)[:, ::-1]
    np.testing.assert_array_equal([movie.read(index) for index in range(10)], upright)
