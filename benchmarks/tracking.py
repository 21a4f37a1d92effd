"""How `track` with `same_sphere` scales with workers and frames. Run it on an idle machine with 2 cores.

Each run is a process of its own, so that its time includes starting the workers and its memory is its own.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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
        table = track(
            movie,
            OPTICS,
            frames=range(frames),
            same_sphere=True,
            out=out,
            seed=0,
            workers=workers,
            progress=False,
        )
        seconds = time.perf_counter() - start
        largest = max(Path(out, file).stat().st_size for file in table["file"])
    if len(table) != frames:
        raise RuntimeError(f"{len(table)} rows came of {frames} frames:\n{table.attrs['skipped']}")
    return {"seconds": seconds, "memory": peak_megabytes(), "file": largest / 1e6}


def sampled_alone(movie: Path) -> float:
    """The mean seconds of a default `sample`, with its file and its summary, over half a lap."""
    frames = range(0, LAP // 2, 2)
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        for frame in frames:
            posterior = bl.Posterior(bl.load_hologram(movie, OPTICS, frame=frame))
            result = bl.sample(posterior, out=Path(out, f"{frame}.h5"), seed=0, progress=False)
            result.summary(), result.warnings  # as a row of the table needs
        return (time.perf_counter() - start) / len(frames)


def measure(*, frames: int = 12, side: int = 128) -> list[Row]:
    """One worker on `frames` frames and on ten times as many, and two workers on the latter."""
    with tempfile.TemporaryDirectory() as folder:
        movie = write_movie(Path(folder, "movie.tif"), 10 * frames, side)
        alone = sampled_alone(movie)
        short, long, shared = (
            timed_track(movie, count, workers)
            for count, workers in ((frames, 1), (10 * frames, 1), (10 * frames, 2))
        )
    further = (long["seconds"] - short["seconds"]) / (9 * frames)
    return [
        row("track: learning the microscope and the sphere", short["seconds"] - frames * further, "s"),
        row("track: each further frame, on one worker", further, "s"),
        row("track: speed of such a frame against sample's", alone / further, "×"),
        row("the same, over the long movie with its learning", alone * 10 * frames / long["seconds"], "×"),
        row("track: speed of two workers against one", long["seconds"] / shared["seconds"], "×"),
        row("track: peak memory", long["memory"], "MB"),
        row(
            "track: growth of memory at ten times the frames",
            100 * (long["memory"] / short["memory"] - 1),
            "%",
        ),
        row("track: largest file of a frame", long["file"], "MB"),
    ]


if __name__ == "__main__":
    print(json.dumps(_track(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
