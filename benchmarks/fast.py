"""`track --fast` on a long movie and on a batch of beads, against pylorenzmie. Run it on an idle machine.

    python benchmarks/fast.py FRAMES

That tracks one movie of so many frames, and reports on it. Each run is a process of its own, so that its time
includes starting the workers and its memory is its own.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import peer
import tifffile
from timing import Row, peak_megabytes, row, seconds

import bayeslens as bl
from bayeslens.runtime.threads import cores

sys.path.append(str(Path(__file__).resolve().parents[1] / "workflows" / "studies"))
import batches
import long_movie
import synthetic

OPTICS = synthetic.OPTICS
SHORT, BEADS, TRIED = 2000, 200, 100  # frames, beads, and the frames that pylorenzmie is timed on


def timed_track(movie: Path, frames: int, workers: int, **options: object) -> dict[str, float]:
    """The seconds of one call of `track`, the peak memory of its process, and what it leaves on the disk."""
    arguments = json.dumps([str(movie), frames, workers, options])
    return json.loads(
        subprocess.run([sys.executable, __file__, arguments], check=True, stdout=subprocess.PIPE).stdout
    )


def _track(movie: str, frames: int, workers: int, options: dict) -> dict[str, float]:
    track, options = bl.track, {"seed": 0, "progress": False, "fps": long_movie.FPS} | options
    with tempfile.TemporaryDirectory() as out:
        spent = seconds(
            lambda: track(movie, OPTICS, frames=range(frames), fast=True, out=out, workers=workers, **options)
        )
        files, memory = (
            [path.stat().st_size for path in Path(out).rglob("*") if path.is_file()],
            peak_megabytes(),
        )
        start, loaded = time.perf_counter(), bl.load(out)
        loaded.write_html(Path(out, "page.html"))
        if len(loaded.table) < 0.99 * frames:
            raise RuntimeError(f"{len(loaded.table)} rows came of {frames} frames.")
        report = time.perf_counter() - start
    return {"seconds": spent, "memory": memory, "files": len(files), "bytes": sum(files), "report": report}


def _median_seconds(fit: Callable[[np.ndarray], object], images: np.ndarray) -> float:
    with cores(1):
        return float(np.median([seconds(lambda image=image: fit(image)) for image in images]))


def of_a_movie(folder: Path, tiles: list | None) -> list[Row]:
    brownian = long_movie.Brownian(1, 10 * SHORT, tiles)
    movie = brownian.write(folder / "movie.tif")
    follow, frames = peer.follower(OPTICS, brownian.first), tifffile.imread(movie, key=range(TRIED)) / 1000
    theirs = _median_seconds(follow, frames)
    short, long, short_shared, shared = (
        timed_track(movie, frames, workers) for workers in (1, 2) for frames in (SHORT, 10 * SHORT)
    )
    further = (long["seconds"] - short["seconds"]) / (9 * SHORT)
    further_shared = (shared["seconds"] - short_shared["seconds"]) / (9 * SHORT)
    return [
        row("pylorenzmie: a frame from the last one's fit", 1000 * theirs, "ms"),
        row("track --fast: each further frame, on one worker", 1000 * further, "ms"),
        row("track --fast: its speed against pylorenzmie's", theirs / further, "×"),
        row(
            f"the same, over {10 * SHORT:,} frames with their learning",
            theirs * 10 * SHORT / long["seconds"],
            "×",
        ),
        row(
            "track --fast: speed of two workers against one, in each further frame",
            further / further_shared,
            "×",
        ),
        row(f"the same, over all {10 * SHORT:,} frames", long["seconds"] / shared["seconds"], "×"),
        row("track --fast: disk for each row", long["bytes"] / (10 * SHORT) / 1000, "kB"),
        row(f"track --fast: files for {10 * SHORT:,} frames", long["files"], ""),
        row("track --fast: peak memory", long["memory"], "MB"),
        row(
            "track --fast: growth of that at ten times the frames",
            100 * (long["memory"] / short["memory"] - 1),
            "%",
        ),
    ]


def of_beads(folder: Path, tiles: list | None) -> list[Row]:
    random = np.random.default_rng(0)
    images = batches.images(random.normal(batches.MEANS[0], batches.SPREADS, (5 * BEADS, 2)), tiles, random)
    tifffile.imwrite(movie := folder / "beads.tif", images, photometric="minisblack")
    batches.calibration(tiles, out=(microscope := str(folder / "scope.h5")))
    theirs = _median_seconds(lambda image: peer.find_and_fit(image, OPTICS), images[: TRIED // 5])
    few, many = (
        timed_track(movie, count, 1, independent=True, microscope=microscope) for count in (BEADS, 5 * BEADS)
    )
    further = (many["seconds"] - few["seconds"]) / (4 * BEADS)
    return [
        row("pylorenzmie: find and fit a bead of 128² pixels", 1000 * theirs, "ms"),
        row("track --independent --fast: each further bead", 1000 * further, "ms"),
        row("its time against pylorenzmie's", further / theirs, "×"),
        row(
            f"the same, over {5 * BEADS:,} beads with their first searches",
            many["seconds"] / (5 * BEADS) / theirs,
            "×",
        ),
    ]


def measure(tiles: list | None) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return of_a_movie(Path(folder), tiles) + of_beads(Path(folder), tiles)


if __name__ == "__main__":
    if sys.argv[1].isdecimal():
        with tempfile.TemporaryDirectory() as home:
            whole = long_movie.Brownian(1, int(sys.argv[1]), None).write(Path(home, "movie.tif"))
            print(timed_track(whole, int(sys.argv[1]), 2))
    else:
        print(json.dumps(_track(*json.loads(sys.argv[1]))))
