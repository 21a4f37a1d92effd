import json
from pathlib import Path

import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.run.windows import Cutter
from tests.movies import OPTICS, QUICK, frame_of

TRACK = (
    "track movie --wavelength 0.66 --medium-index 1.33 --pixel-size 0.1755 --out run --workers 1 --draws 4 "
    "--noise white --microscope ideal --temperatures 1 --prior z=uniform:-8,8 --prior radius=0.6 "
    "--prior index=1.59 --prior alpha=0.8 --prior beta=0.8"
)
COUNTS = [0, 1, 5, 6]


@pytest.fixture
def movie(tmp_path):
    """A sphere that moves 0.3 µm a frame, less the frames that were dropped."""
    (tmp_path / "movie").mkdir()
    for count in COUNTS:
        tifffile.imwrite(
            tmp_path / f"movie/img{count + 8}.tif", frame_of((3 + 0.3 * count, 4, 4), seed=count)
        )
    return tmp_path / "movie"


def column(name):
    return pd.read_csv("run/trajectory.csv")[name].tolist()


def test_times_and_linking_may_be_changed_with_no_new_fit_and_are_stored(cli, movie):
    assert "note: Times are from --fps 10. By the files' numbers, 3 frames" in cli(f"{TRACK} --fps 10").err
    assert (column("image"), column("frame"), column("t")) == ([0, 1, 2, 3], COUNTS, [0, 0.1, 0.5, 0.6])
    (particle,) = json.loads(cli("report run --json").out)["particles"]
    assert particle["velocity"]["x"]["value"] == pytest.approx(3, abs=0.05)
    fitted = {path: path.stat().st_mtime_ns for path in Path("run/frames").iterdir()}

    Path("log.csv").write_text("time_ms\n0\n200\n1000\n1200\n")
    Path("more.toml").write_text("times = 'log.csv'\nexposure = 0.15\nsearch_range = 0.1\nmemory = 0")
    for flags in ("--config more.toml", ""):
        assert "Times are from log.csv" in cli(f"{TRACK} {flags}").err
        assert (column("t"), column("particle")) == ([0, 0.2, 1, 1.2], [0, 1, 2, 3])
    assert "an exposure of 0.15 s" in cli(f"{TRACK} --search-range 1 --fps 5").out
    assert column("particle") == [0] * 4
    reports = [json.loads(cli(f"report run --json {flags}").out) for flags in ("", "--exposure 0")]
    assert [report["exposure"] for report in reports] == [0.15, 0]
    blurred, sharp = (report["particles"][0]["diffusion"]["all"]["high"] for report in reports)
    assert blurred > sharp
    assert fitted == {path: path.stat().st_mtime_ns for path in fitted}


@pytest.mark.slow
def test_frames_that_repeat_are_reported_and_left_out_of_the_motion(cli):
    Path("movie").mkdir()
    for number, count in enumerate([2, 2, 2, 3, 4, 5]):
        tifffile.imwrite(f"movie/img{number}.tif", frame_of((3 + 0.3 * count, 4, 4), seed=count))
    assert "warning: repeated: In 3 frames: 0-2." in cli(f"{TRACK} --fps 10").err
    assert ["repeated" in str(codes) for codes in column("warnings")] == [True] * 3 + [False] * 3
    (particle,) = json.loads(cli("report run --json").out)["particles"]
    assert particle["frames_used"] <= 4
    assert particle["velocity"]["x"]["value"] == pytest.approx(3, abs=0.1)


def test_a_frame_that_runs_out_of_memory_says_so(cli, movie, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Cutter, "_windows", exhausted)
    status, _, err = cli(TRACK)
    assert status == 3 and "not enough memory" in err


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"times": [0, 1, 2]}, "3 times, and the movie has 4 frames"),
        ({"times": [0, 1, 1, 2]}, "rise from each frame"),
        ({"times": 0.1}, "a file, or a sequence"),
        ({"times": "absent.txt"}, "does not exist"),
        ({"exposure": 20, "fps": 10}, "longer than the 0.1 s between frames"),
        ({"exposure": -1}, "exposure"),
        ({"celsius": 293}, "celsius"),
        ({"search_range": 0}, "search_range"),
        ({"memory": 1.5}, "memory"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(movie, tmp_path, mistake, message):
    with pytest.raises(bl.InputError, match=message):
        bl.track(movie, OPTICS, out=tmp_path / "run", workers=1, **QUICK, **mistake)
    assert not any(tmp_path.glob("run/*"))
