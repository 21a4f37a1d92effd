import json
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile

from bayeslens import InputError
from bayeslens.images.formats.times import read_times
from bayeslens.images.movie import Movie
from bayeslens.run.clocks import given_clock

FRAMES = np.random.default_rng(0).integers(1, 255, (5, 32, 32), np.uint8)
TIMES = [0, 0.1, 0.25, 1, 1.5]


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.1\n0.25\n1\n1.5\n",
        "0\r\n0,1\r\n0,25\r\n1\r\n1,5",
        "0,00\n0,10\n0,25\n1,00\n1,50",
        "0, 0.1, 0.25, 1, 1.5",
        "# time (ms)\n0\n100\n250\n1000\n1500",
        'Time [ms]\n0\n100\n250\n"1,000"\n"1,500"',
        "# every 100 ms\n0\n0.1\n0.25\n1\n1.5",
        "time in ms, camera 2\n# first run\n0\n100\n250\n1000\n1500",
        "0 ms\n100 ms\n250 ms\n1 s\n1.5 s",
        "Run 7, 2024\n\nframe;Time (s);Exposure time (ms)\n0;0;5\n1;0,1;5\n2;0,25;5\n3;1;5\n4;1,5;5\n;;\nEnd",
        "frame,ElapsedTime-ms\n0,0\n1,100\n2,250\n3,1000\n4,1500",
        "frame  time (ms)\n0  0\n1  100\n2  250\n3  1000\n4  1500",
        "0\t0.0\n1\t0.1\n2\t0.25\n3\t1.0\n4\t1.5",
        "file,t\na0.tif,0\na1.tif,.1\na2.tif,2.5e-1\na3.tif,1\na4.tif,1.5",
        "14:59:59\n14:59:59.1\n14:59:59.25\n15:00:00\n15:00:00.5",
        "23:59:59\n23:59:59.1\n23:59:59.25\n00:00:00\n00:00:00.5",
        "time,frame\n0:00:00,0\n0:00:00.1,1\n0:00:00.25,2\n0:00:01,3\n0:00:01.5,4",
        "time_ms,remark\n0,ok\n100,ok\n250,ok\n1000,ok\n1500,ok",
        "59:59.0\n59:59.1\n59:59.25\n00:00.0\n00:00.5",
        "Frame no.  Time (s)  Stage (um)\n0  0.0  43.0\n1  0.1  43.5\n2  0.25  44\n3  1  45\n4  1.5  46",
        "Frame  Elapsed time (ms)\n0  0\n1  100\n2  250\n3  1000\n4  1500",
        "frame,time_ms\n# run 3\n0,0\n1,100\n2,250\n3,1000\n4,1500",
        "frame,time,stage\n,ms,um\n0,0,43\n1,100,44\n2,250,45\n3,1000,46\n4,1500,47",
        "# frame time_ms\n0,0.0\n1,100.0\n2,250.0\n3,1000.0\n4,1500.0",
        "time;speed (um/s)\n0;5\n0,1;6\n0,25;7\n1;8\n1,5;9",
        "Time [millisec]\n0\n100\n250\n1000\n1500",
        "t / ms\n0\n100\n250\n1\xa0000\n1\xa0500",
        "Zeit (µs)\n0\n1e5\n2.5e5\n1e6\n1.5e6",
        "3 beads\nStart time: 14:30:00\n0\n0.1\n0.25\n1\n1.5",
        "Run 3, next try\n0\n0.1\n0.25\n1\n1.5",
        "a0.tif 0\na1.tif 0,1\na2.tif 0,25\na3.tif 1,0\na4.tif 1,5",
        "\n".join(f"2024-05-17 10:00:0{time:.2f}" for time in TIMES),
    ],
)
def test_a_file_of_times_is_read_however_it_was_written(text, tmp_path):
    (tmp_path / "times").write_text(text, "utf-16", newline="")
    assert read_times(tmp_path / "times") == pytest.approx(TIMES, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n", "holds no times"),
        ("0\n0.2\n0.2", "line 3: '0.2' is not later"),
        ("0\nnan\n0.2", "line 2: 'nan' is not a time"),
        ("0\n1e999", "line 2: '1e999' is not a time"),
        pytest.param("1" * 200_000, "not a row of a table", id="endless"),
        ("frame,t\n0,0\n1,\n2,0.2", "line 3: '' is not a time"),
        ("frame,time_s\n0,\n1,\n2,", "line 2: '' is not a time"),
        ("frame,stage\n0,\n1,\n2,", "which column"),
        ("file,frame,time_s\na.tif,0,\nb.tif,1,", "line 2: '' is not a time"),
        ("0,0\n1,100\n2,200", "one number or two"),
        ("0 0\n1 100\n2 200", "which column"),
        ("frame,h\n0,43.0\n1,43.5", "which column"),
        ("frame time_ms\n0,0\n1,100", "one number or two"),
        ("0 43.0\n1 43.5\n2 44.0", "which column"),
        ("frame,stage_um\n0,0.0\n1,0.5", "which column"),
        ("Frame no. Time Stage\n0 0.0 43.0\n1 0.1 43.5", "which column"),
        ("# frame time_ms\n0,0\n1,100\n2,200", "one number or two"),
        ("frame,time_s\n0,0,0\n1,1,5", "which column"),
        ("frame,time,unit\n0,0,ms\n1,100,ms", "may give the unit"),
        ("# all in ms\nframe,time\n0,0\n1,100", "line 1: '# all in ms' may give the unit"),
        ("frame,time\n,Millisekunden\n0,0\n1,100", "line 2: 'Millisekunden' is not a time"),
        ("0 ticks\n100 ticks", "which column"),
        ("100\n200 ms", "'100' is not a time"),
        ("timestamp\n1715940000000\n1715940000100", "may be a date"),
        ("time\n45429.999977\n45429.999988", "may be a date"),
        ("14:30:01,0\n14:30:02,1", "one number or two"),
        ("time\n14:30\n14:35", "hours or minutes"),
        ('time_ms\n"12,000"\n"12,100"', "may group thousands"),
        ("a,b\n0.5,0\n1.5,0.1", "which column"),
    ],
)
def test_a_faulty_or_ambiguous_file_of_times_is_refused(text, message, tmp_path):
    (tmp_path / "times").write_text(text)
    with pytest.raises(InputError, match=message):
        read_times(tmp_path / "times")


@pytest.mark.parametrize(
    ("text", "step"),
    [("time (hrs)\n0.0\n0.5", 1800), ("time (hh:mm)\n23:55\n00:00", 300), ("t (mm:ss)\n14:30\n14:35", 5)],
)
def test_hours_and_minutes_are_read_as_the_heading_says(text, step, tmp_path):
    (tmp_path / "times").write_text(text)
    assert read_times(tmp_path / "times").tolist() == [0, step]


@pytest.mark.parametrize(
    "heading",
    [
        *("Zeit (Millisekunden)", "# Zeit in Millisekunden", "Millisekunden", "Время, мс", "stage_um"),
        *("time_ticks", "time in frames", "time (10 ms)", "time (1/30 s)", "time (milli seconds)", "t [?s]"),
    ],
)
def test_a_unit_that_is_not_understood_is_never_taken_for_seconds(heading, tmp_path):
    (tmp_path / "times").write_text(f"{heading}\n0\n100\n200\n", "utf-8")
    with pytest.raises(InputError, match="time_ms"):
        read_times(tmp_path / "times")


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [("a.mkv", "ffv1", "gray"), ("a.avi", "ffv1", "gray"), ("a.mp4", "libx264", "yuv420p")],
)
def test_a_videos_dropped_frames_show_in_its_times_which_are_not_rounded(name, codec, pixels, tmp_path):
    counts = [0, 1, 2, 7, 8]
    with av.open(str(tmp_path / name), "w") as container:
        stream = container.add_stream(codec, rate=30, width=32, height=32, pix_fmt=pixels)
        for count, pixels in zip(counts, FRAMES, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, format="gray")
            frame.pts, frame.time_base = count, Fraction(1, 30)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    assert Movie(tmp_path / name).stamps().seconds * 30 == pytest.approx(counts)


@pytest.mark.parametrize(
    ("kind", "metadata", "times"),
    [
        ("ome", {"Plane": {"DeltaT": [1000 * t for t in TIMES], "DeltaTUnit": ["ms"] * 5}}, TIMES),
        ("ome", {"Plane": {"DeltaT": [0, 0.1, 0.35, 0.3, 0.5]}}, [0, 0.1, 0.2, 0.3, 0.5]),
        ("ome", {"TimeIncrement": 0.5}, [0, 0.5, 1, 1.5, 2]),
        ("ome", {}, None),
        ("imagej", {"finterval": 500, "tunit": "msec", "fps": 7}, [0, 0.5, 1, 1.5, 2]),
        ("imagej", {"finterval": 2}, [0, 2, 4, 6, 8]),
        ("imagej", {"finterval": 2, "tunit": "frames"}, None),
        ("imagej", {"fps": 7}, None),
    ],
)
def test_a_tiffs_times_are_read_in_their_unit(kind, metadata, times, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, metadata={"axes": "TYX", **metadata}, **{kind: True})
    stamps = Movie(tmp_path / "a.tif").stamps()
    assert stamps is None if times is None else stamps.seconds == pytest.approx(times)


@pytest.mark.parametrize(("stated", "exposure"), [([20] * 5, 0.02), ([20, 20, 20, 20, 50], None)])
def test_an_exposure_is_taken_from_the_file_if_all_its_images_state_the_same(tmp_path, stated, exposure):
    planes = {"DeltaT": TIMES, "ExposureTime": stated, "ExposureTimeUnit": ["ms"] * 5}
    tifffile.imwrite(tmp_path / "a.ome.tif", FRAMES, metadata={"axes": "TYX", "Plane": planes})
    with tifffile.TiffWriter(tmp_path / "b.tif") as file:
        for time, each in zip(TIMES, stated, strict=True):
            tag = (51123, "s", 0, json.dumps({"ElapsedTime-ms": 1000 * time, "Exposure-ms": each}), False)
            file.write(FRAMES[0], extratags=[tag], metadata=None)
    assert [Movie(tmp_path / name).stamps().exposure for name in ("a.ome.tif", "b.tif")] == [exposure] * 2


def test_micro_managers_times_run_on_from_file_to_file_and_must_rise(tmp_path):
    for name, times in (("a.tif", TIMES[:2]), ("b.tif", TIMES[2:]), ("c.tif", TIMES[:2])):
        with tifffile.TiffWriter(tmp_path / name) as file:
            for time in times:
                tag = (51123, "s", 0, json.dumps({"ElapsedTime-ms": 1000 * time}), False)
                file.write(FRAMES[0], extratags=[tag], metadata=None)
    assert Movie(tmp_path / "[ab].tif").stamps().seconds == pytest.approx(TIMES)
    assert Movie(tmp_path).stamps() is None


@pytest.mark.parametrize(
    ("text", "line"),
    [("O.0\n0.1\n0.2", "line 1, 'O.0'"), ("nan\n0.1\n0.2", "'nan'"), ("0\n0.1\n?2", "line 3")],
)
def test_a_faulty_first_or_last_time_is_named(text, line, tmp_path):
    (tmp_path / "times").write_text(text)
    with pytest.raises(InputError, match=line):
        given_clock(tmp_path / "times", 3)


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        (["run2_img9_c1", "run2_img10_c1", "run2_img14_c1"], [9, 10, 14]),
        (["1033ms_1", "1067ms_2", "1200ms_6"], [1, 2, 6]),
        (["000058", "000059", "000100"], [58, 59, 100]),
        (["135958", "135959", "140000", "140003"], [50398, 50399, 50400, 50403]),
        (["20240517135959800", "20240517135959900", "20240517140000000"], [50399800, 50399900, 50400000]),
        (
            ["20240531235958", "20240531235959", "20240601000000", "20240601000002"],
            [86398, 86399, 86400, 86402],
        ),
        (["a1", "b2", "b6"], None),
        (["a1_1", "a1_2", "a2_1"], None),
    ],
)
def test_the_frames_numbers_are_found_among_the_others_in_their_names(names, numbers, tmp_path):
    for name in names:
        tifffile.imwrite(tmp_path / f"{name}.tif", FRAMES[0])
    assert Movie(tmp_path).numbers() == numbers


def test_names_that_midnight_puts_out_of_order_are_refused(tmp_path):
    for name in ("235958", "235959", "000000", "000001"):
        tifffile.imwrite(tmp_path / f"{name}.tif", FRAMES[0])
    with pytest.raises(InputError, match="pass midnight"):
        Movie(tmp_path).numbers()
