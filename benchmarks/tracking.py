"""How `bayeslens.track` scales with workers and with frames. Run it on an idle machine with 2 or more cores.

Each run is a process of its own, so that its time includes starting the workers and its memory is its own.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from timing import Row, peak_megabytes, row

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
SPHERE = {"radius": 1.16, "index": 1.60, "alpha": 0.72, "beta": 0.78}
NOISE = 0.027
SWING = 15.0  # µm either side of the focus, as in the paper
LAP = 20  # frames


def write_movie(path: Path, frames: int, side: int) -> Path:
    """A sphere that goes down through the focus and up again, so that a longer movie is more of the same."""
    random, middle = np.random.default_rng(0), side / 2 * OPTICS.pixel_size
    with tifffile.TiffWriter(path) as writer:
        for frame in range(frames):
            x, y = random.normal(middle, 0.3, 2)
            z = SWING * np.cos(2 * np.pi * frame / LAP)
            image = bl.simulate(OPTICS, (side, side), x=x, y=y, z=z, **SPHERE)
            writer.write(random.normal(image, NOISE).astype(np.float32), contiguous=True)
    return path


def timed_track(movie: Path, frames: int, workers: int) -> dict[str, float]:
    """The seconds of one call of `track`, the peak memory of its process, and its largest file."""
    command = [sys.executable, __file__, str(movie), str(frames), str(workers)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _track(movie: str, frames: int, workers: int) -> dict[str, float]:
    track = bl.track
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        table = track(movie, OPTICS, frames=range(frames), out=out, seed=0, workers=workers, progress=False)
        seconds = time.perf_counter() - start
        largest = max(Path(out, file).stat().st_size for file in table["file"])
    if len(table) != frames:
        raise RuntimeError(f"{len(table)} rows came of {frames} frames:\n{table.attrs['skipped']}")
    return {"seconds": seconds, "memory": peak_megabytes(), "file": largest / 1e6}


def scaling(movie: Path, frames: int) -> list[Row]:
    """One worker on `frames` frames and on ten times as many, and two workers on the latter."""
    short, long, shared = (
        timed_track(movie, count, workers)
        for count, workers in ((frames, 1), (10 * frames, 1), (10 * frames, 2))
    )
    return [
        row("track: a frame on one worker", long["seconds"] / (10 * frames), "s"),
        row("track: frames a second on two workers", 10 * frames / shared["seconds"], "/s"),
        row("track: speed of two workers against one", long["seconds"] / shared["seconds"], "×", "≥ 1.7"),
        row("track: time at ten times the frames", long["seconds"] / short["seconds"], "×", "about 10"),
        row("track: peak memory", long["memory"], "MB"),
        row(
            "track: growth of memory at ten times the frames",
            100 * (long["memory"] / short["memory"] - 1),
            "%",
            "< 20",
        ),
        row("track: largest file of a frame", long["file"], "MB", "< 2"),
    ]


def against_sample(movie: Path, frames: int) -> list[Row]:
    """The same frames by `sample` one after another, and by `track`. Both write their files."""
    options: dict[str, Any] = {"seed": 0, "progress": False}
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        for frame in range(frames):
            posterior = bl.Posterior(bl.load_hologram(movie, OPTICS, frame=frame))
            result = bl.sample(posterior, out=Path(out, f"{frame}.h5"), **options)
            result.summary(), result.warnings  # as a row of the table needs
        alone, rows = time.perf_counter() - start, []
        for workers, name in ((1, "one worker"), (2, "two workers, start-up included")):
            start = time.perf_counter()
            bl.track(
                movie, OPTICS, frames=range(frames), out=Path(out, str(workers)), workers=workers, **options
            )
            ratio = alone / (time.perf_counter() - start)
            rows.append(row(f"track: speed of a frame against sample's, {name}", ratio, "×", "≥ 2; aim 4"))
    return rows


def measure(*, frames: int = 16, compared: int = 48, side: int = 128) -> list[Row]:
    """Every figure. It fits 21 × `frames` + 3 × `compared` frames; warm starts begin at 32 in a movie."""
    with tempfile.TemporaryDirectory() as folder:
        movie = write_movie(Path(folder, "movie.tif"), max(10 * frames, compared), side)
        bl.track(movie, OPTICS, frames=range(1), progress=False)  # so that no run pays for compiling
        return scaling(movie, frames) + against_sample(movie, compared)


if __name__ == "__main__":
    print(json.dumps(_track(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
