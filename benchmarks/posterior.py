"""A whole posterior: against pylorenzmie's point fit, stage by stage, and as the problem grows."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import likelihood
import numpy as np
import peer
from timing import Row, peak_megabytes, row, seconds, side_by_side

import bayeslens as bl
from bayeslens.run.job import Job
from bayeslens.run.options import check_options
from bayeslens.run.posterior import searched
from bayeslens.runtime.threads import cores
from bayeslens.storage import runfile

REPEATS = 5


def measure() -> list[Row]:
    image, seeds, results = peer.crop(), itertools.count(), []
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "crop.h5")

        def ours(microscope: str | bl.Calibration) -> bl.Result:
            posterior = bl.Posterior(bl.Hologram(image, peer.OPTICS), microscope=microscope)
            return bl.sample(posterior, out=out, overwrite=True, seed=next(seeds), progress=False)

        scope = bl.calibrate([bl.Hologram(image, peer.OPTICS)], workers=1, progress=False)
        theirs, whole, ideal, calibrated = side_by_side(
            lambda: peer.find_and_fit(image),
            lambda: results.append(ours("unknown")),
            lambda: ours("ideal"),
            lambda: ours(scope),
            repeats=REPEATS,
        )
        stages = sum((_stages(image, seed, out) for seed in range(1, REPEATS + 1)), Counter())
    if not all(result.converged for result in results):
        raise RuntimeError("A posterior of crop.png did not converge.")
    least = np.median([result.summary()["ess_bulk"].min() for result in results])
    memory = subprocess.run([sys.executable, __file__], check=True, capture_output=True, text=True).stdout
    command = [sys.executable, "-m", "bayeslens", "--help"]
    return [
        row("pylorenzmie: find and fit crop.png", theirs, "s"),
        row("converged posterior of crop.png, with no guess", whole, "s"),
        row("posterior: time against pylorenzmie's fit", whole / theirs, "×"),
        row("the same, with an ideal microscope", ideal / theirs, "×"),
        row("the same, with a calibration", calibrated / theirs, "×"),
        *(row(f"default posterior: {stage} (mean)", total / REPEATS, "s") for stage, total in stages.items()),
        row("effective draws a second, slowest parameter", least / whole, "/s"),
        row("peak memory with a window of 1024²", float(memory), "MB"),
        row("bayeslens --help", side_by_side(lambda: subprocess.run(command, capture_output=True))[0], "s"),
    ]


def _stages(image: np.ndarray, seed: int, out: Path) -> Counter:
    """The steps of `bl.sample`, each timed."""
    spent: Counter = Counter()

    def timed(stage, work):
        start, value = time.perf_counter(), work()
        spent[stage] += time.perf_counter() - start
        return value

    with cores():
        hologram = timed("finding the sphere", lambda: bl.Hologram(image, peer.OPTICS))
        done = timed("search, noise and sums", lambda: searched(bl.Posterior(hologram)))
        job = timed("warm-up", lambda: Job.start(done, check_options(7, 6, seed=seed)))
        timed("writing", lambda: runfile.write(out, job.record()))
        while not timed("diagnostics", job.finished):
            timed("sampling" if job.state.thin else "warm-up", job.advance)
        timed("writing", lambda: runfile.write(out, job.record()))
    return spent


def growth() -> dict[str, list[tuple[float, float, float]]]:
    """For each thing varied: its value, the seconds of a likelihood, and those of an ideal posterior."""
    series = {
        "window side (pixels)": {side: {"side": side} for side in (64, 128, 256, 512, 1024)},
        "radius (µm)": {radius: {"side": 512, "radius": radius} for radius in (0.2, 0.5, 1, 2, 4, 8)},
        "|z| (µm)": {z: {"side": 256, "z": z} for z in (1, 3, 10, 30, 80)},
    }
    return {
        name: [(value, *_costs(likelihood.simulated(**keywords))) for value, keywords in cases.items()]
        for name, cases in series.items()
    }


def slowest(series: dict[str, list[tuple[float, float, float]]]) -> Row:
    times = [whole for points in series.values() for *_, whole in points]
    return row("the plot's slowest posterior, against its median", max(times) / np.median(times), "×")


def _costs(hologram: bl.Hologram) -> tuple[float, float]:
    with cores(1):
        (batch,) = side_by_side(likelihood.call(hologram), repeats=5)
    return batch / likelihood.BATCH, seconds(
        lambda: bl.sample(bl.Posterior(hologram, microscope="ideal"), seed=0, progress=False)
    )


if __name__ == "__main__":
    print(bl.sample(bl.Posterior(likelihood.simulated(1024)), seed=0, progress=False), file=sys.stderr)
    print(peak_megabytes())
