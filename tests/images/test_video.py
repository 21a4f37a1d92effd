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
RAMP = np.arange(256)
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


def write(path, codec, pixels, options, frames=FRAMES, source="gray", palette=(RAMP,) * 3, **settings):
    palette = np.column_stack([np.full(256, 255), *palette]).astype(np.uint8)
    with av.open(
        str(path), "w", options={"movflags": "faststart"} if path.suffix == ".mp4" else {}
    ) as container:
        stream = container.add_stream(codec, rate=25, options=options)
        context = stream.codec_context
        context.height, context.width, context.pix_fmt = *frames[0].shape[:2], pixels
        container.metadata["title"] = "1 um bead"
        for name, value in settings.items():
            setattr(context, name, value)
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


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.ts"])
@pytest.mark.parametrize("pixels", ["gray", "gray10le"])
def test_grey_h264_is_not_stretched(pixels, name, tmp_path):
    frames = FRAMES[:, :, :122] if pixels == "gray" else FRAMES[:, :, :122].astype(np.uint16) * 4 + 1
    path = write(tmp_path / name, "libx264", pixels, {"qp": "0"}, frames, pixels)
    np.testing.assert_array_equal(list(Movie(path)), frames)


def test_a_false_colour_palette_is_ignored(tmp_path):
    path = write(tmp_path / "a.avi", *VIDEOS["palette.avi"], palette=(255 - RAMP, RAMP, RAMP // 2))
    np.testing.assert_array_equal(list(Movie(path)), FRAMES)


@pytest.mark.parametrize("curve", [4, 13, 16, 18], ids=["2.2", "sRGB", "PQ", "HLG"])
def test_a_video_that_states_a_gamma_is_refused(curve, tmp_path):
    with pytest.raises(bl.InputError, match="gamma"):
        Movie(write(tmp_path / "a.mp4", *VIDEOS["a.mp4"], color_trc=curve))


@pytest.mark.parametrize(("curve", "noted"), [(1, True), (8, False)], ids=["BT.709", "linear"])
def test_the_curve_that_encoders_state_by_default_gets_a_note(curve, noted, tmp_path):
    movie = Movie(write(tmp_path / "a.mp4", *VIDEOS["a.mp4"], color_trc=curve))
    assert any("gamma" in note for note in movie.notes) == noted


@pytest.mark.parametrize("name", ["ffv1.avi", "a.mp4"])
def test_a_title_in_a_windows_code_page_does_no_harm(name, tmp_path):
    whole = list(Movie(path := write(tmp_path / name, *VIDEOS[name])))
    data = path.read_bytes()
    assert b"1 um" in data
    path.write_bytes(data.replace(b"1 um", "1 µm".encode("cp1252")))
    np.testing.assert_array_equal(list(Movie(path)), whole)


@pytest.mark.parametrize("name", ["b.ts", "b.mkv", "b.avi"])
def test_a_clip_that_starts_on_an_open_group_of_pictures_counts_only_frames_that_decode(name, tmp_path):
    whole = list(Movie(path := write(tmp_path / "a.ts", *VIDEOS["a.ts"])))
    with av.open(str(path)) as source, av.open(str(tmp_path / name), "w") as clip:
        stream = clip.add_stream_from_template(source.streams.video[0])
        packets = [each for each in source.demux(video=0) if each.size]
        start = [number for number, each in enumerate(packets) if each.is_keyframe][1]
        lost = sum(each.pts < packets[start].pts for each in packets)
        assert lost > start
        for packet in packets[start:]:
            packet.stream = stream
            clip.mux(packet)
    movie = Movie(tmp_path / name)
    np.testing.assert_array_equal([movie.read(index) for index in range(len(movie))], whole[lost:])


def test_interlacing_and_pixels_that_are_not_square_get_notes(tmp_path):
    options = H264 | {"flags": "+ildct+ilme"}
    movie = Movie(
        write(tmp_path / "a.mts", "libx264", "yuv420p", options, sample_aspect_ratio=Fraction(16, 15))
    )
    assert len(movie) == len(FRAMES)
    assert "interlaced" in movie.notes[0] and "16/15 as wide" in movie.notes[1]


@pytest.mark.parametrize(
    ("given", "sides"), [(0.16, (0.16, 0.12)), ((0.16, 0.16), (0.16, 0.16)), ((0.16, 0.2), (0.16, 0.2))]
)
def test_a_videos_pixel_shape_is_used_unless_both_sides_are_given(given, sides, tmp_path):
    path = write(tmp_path / "a.mp4", "libx264", "yuv420p", H264, sample_aspect_ratio=Fraction(4, 3))
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=given)
    assert bl.load_hologram(path, optics, frame=0).optics.pixel_sides == pytest.approx(sides)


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
