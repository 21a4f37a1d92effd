"""The verbs for one hologram: sample, resume and load."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tqdm import tqdm

from bayeslens.errors import InputError, whole_number
from bayeslens.notices import notify
from bayeslens.report.calibration import Calibration
from bayeslens.report.result import Result, as_record
from bayeslens.report.track import Track
from bayeslens.report.trajectory import Trajectory
from bayeslens.run import afresh
from bayeslens.run.job import Job
from bayeslens.run.options import MAX_DRAWS, check_options
from bayeslens.run.posterior import Posterior, searched
from bayeslens.run.repeating import check_same_run
from bayeslens.runtime.compiling import on_compile
from bayeslens.runtime.progress import progress_bar
from bayeslens.runtime.threads import cores
from bayeslens.runtime.watching import watched
from bayeslens.storage import calibration, runfile
from bayeslens.storage.calibration import CalibrationRecord
from bayeslens.storage.claims import claim
from bayeslens.storage.folder import RESAMPLED, Folder
from bayeslens.storage.outputs import output
from bayeslens.storage.paths import PathLike, expanded
from bayeslens.storage.record import Record
from bayeslens.storage.stamp import STAMP

SAVE_EVERY = 2.0  # seconds, or longer if saving would otherwise take over a twentieth of the time


def sample(
    posterior: Posterior,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    seed: int | None = None,
    draws: int | None = None,
    engine: str = "emcee",
    walkers: int | None = None,
    temperatures: int | None = None,
    doubtful: bool = False,
    progress: bool = True,
) -> Result:
    """Find the posterior's modes, with no guess, and sample it.

    Args:
        out: The HDF5 file to write as the run goes. If it holds a run of the same pixels, priors and options,
            that goes on, or is returned untouched if it has finished. Any other run is refused.
        overwrite: Replace `out` if it is an earlier run. No other file is ever replaced.
        seed: The same seed gives the same draws. By default one is chosen, and stored.
        draws: In each chain. By default the run ends when it has converged, or has done as much
            work as it may, or at 2,000.
        engine: "emcee", or the much slower "ptemcee" as an independent check.
        walkers: In each of the two ensembles, at each temperature: even, and by default 16 for one sphere.
        temperatures: By default 3.
        doubtful: Give the values even under the warning `misfit` or `no-sphere`, which withholds them.
        progress: Show a progress bar on standard error.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(
            f"sample needs a Posterior, not {type(posterior).__name__}. "
            "Make one with bayeslens.Posterior(hologram)."
        )
    options = check_options(
        len(posterior.names),
        len(posterior._problem.priors.hidden),
        seed=seed,
        draws=draws,
        engine=engine,
        walkers=walkers,
        temperatures=temperatures,
    )
    with nullcontext() if out is None else output(out, "run", overwrite=overwrite) as file:
        if file and file.path.exists():
            record = runfile.read(file)
            check_same_run(file, record, posterior._problem, options, seeded=seed is not None)
            if not _nothing_left(file.path, record, options.draws):
                record = _go_on(record, options.draws, file.path, progress)
            return Result(record, doubtful=doubtful)
        with _working("finding the rings", progress):
            job = Job.start(searched(posterior), options)
            if file:
                _save(job, file)
                file.saved()
            return Result(_run(job, file), doubtful=doubtful)


def resume(
    path: PathLike, *, draws: int | None = None, doubtful: bool = False, progress: bool = True
) -> Result | Calibration:
    """Go on with a stored run or calibration, to the very draws that it would have given had it not stopped.

    If nothing is left to do, the file is not touched. If a release that samples otherwise left work to do,
    its file is kept under another name, the work begins afresh, and a Python warning says so.

    Args:
        draws: The total in each chain, never a number to add; none that are stored are dropped. By default
            an unfinished run goes on to the end that it was given, and a finished one until it converges.
        doubtful: Give the values even under the warning `misfit` or `no-sphere`, which withholds them.
    """
    draws = None if draws is None else whole_number("draws", draws, 1, MAX_DRAWS)
    return _opened(_resumed(expanded(path), draws, progress), doubtful)


def _resumed(path: Path, draws: int | None, progress: bool) -> Record | CalibrationRecord:
    if _nothing_left(path, stored := _read(path), draws):
        return stored
    target = path
    if stored.stamp != STAMP and (folder := Folder.owning(path)):  # whose table must not mix two kinds of run
        (folder.path / RESAMPLED).mkdir(exist_ok=True)
        target = folder.path / RESAMPLED / path.resolve().name
        notify(f"{path} {afresh.WHY}. It stays as it is for its folder's table, and the new run is {target}.")
        if target.exists():
            return _resumed(target, draws, progress)

    with claim(target):
        stored = _read(path)  # again, now that no other run can be writing it
        if isinstance(stored, CalibrationRecord):
            from bayeslens.run.calibrating import resume_calibration

            return resume_calibration(stored, target, progress)._record
        return _go_on(stored, draws, target, progress)


def _go_on(stored: Record, draws: int | None, path: Path, progress: bool) -> Record:
    """For the holder of the file's claim."""
    if stored.stamp != STAMP:
        return _begin_afresh(stored, _draws_due(stored, draws), path, progress)
    chosen: dict[str, Any] = stored.options | {"draws": _draws_due(stored, draws)}
    options = check_options(len(stored.names), len(stored.terms), **chosen)
    with _working("resuming", progress):
        job = Job.resume(stored, options)
        return stored if job.finished() else _run(job, path)


def load(
    path: PathLike,
    *,
    doubtful: bool = False,
    fps: float | None = None,
    exposure: float | None = None,
    celsius: float | None = None,
    viscosity: float | None = None,
) -> Result | Calibration | Track:
    """Open a stored run, calibration or track folder, finished or not, even while it is being written.

    Args:
        doubtful: Give the values even under the warning `misfit` or `no-sphere`, which withholds them.
        fps, exposure, celsius, viscosity: For a folder, in place of those that `track` was given.
    """
    conditions = {"fps": fps, "exposure": exposure, "celsius": celsius, "viscosity": viscosity}
    if (path := expanded(path)).is_dir():
        return Track(Trajectory(Folder(path), doubtful=doubtful, **conditions))
    for name in (name for name, value in conditions.items() if value is not None):
        raise InputError(f"{name} is for the folder of a tracked movie, and {path} is not a folder.")
    return _opened(_read(path), doubtful)


def _read(path: Path) -> Record | CalibrationRecord:
    return calibration.read(path) if calibration.is_calibration(path) else runfile.read(path)


def _opened(stored: Record | CalibrationRecord, doubtful: bool) -> Result | Calibration:
    return Result(stored, doubtful=doubtful) if isinstance(stored, Record) else Calibration(stored)


def _draws_due(record: Record, draws: int | None) -> int | None:
    """Those that are asked for now, or else those that were, if it lacks any. None is until it converges."""
    asked = record.options["draws"]
    return draws or (asked if asked and record.draws.shape[1] < asked else None)


def _nothing_left(path: Path, stored: Record | CalibrationRecord, draws: int | None) -> bool:
    if isinstance(stored, CalibrationRecord):
        if draws is not None:
            raise InputError(
                f"{path} is a calibration, which runs no chains, so it takes no number of draws."
            )
        return stored.finished and bool(stored.learned)
    if due := _draws_due(stored, draws):
        return stored.draws.shape[1] >= due
    if stored.finished and stored.options["draws"] is None:
        return True
    # One that was stopped goes on to where an unbroken run would end, if this release can get there.
    return (stored.finished or stored.stamp != STAMP) and Result(stored).converged


def _begin_afresh(record: Record, draws: int | None, path: Path, progress: bool) -> Record:
    with _working("finding the rings", progress):
        job = afresh.job_afresh(record, draws)
    afresh.make_way(path)
    _save(job, path)
    with _working("warming up", progress):
        return _run(job, path)


@contextmanager
def _working(description: str, progress: bool) -> Iterator[None]:
    """The bar starts again with each stage, so that its time left is that stage's."""

    def tell(stage: str, done: int, total: int) -> None:
        if bar.disable:
            return
        if stage != bar.desc or done < bar.n:
            bar.desc, bar.unit, bar.initial = stage, " draws" if stage == "sampling" else " steps", 0
            bar.reset(total)  # which shows the count as 0
            bar.initial = done
        bar.total = total
        bar.update(done - bar.n)

    with (
        progress_bar(shown=progress, desc=description, unit=" steps", leave=False) as bar,
        on_compile(lambda: _describe(bar, "compiling (first run only)")),
        cores(),
        watched(tell),
    ):
        yield


def _describe(bar: tqdm, description: str) -> None:
    if not bar.disable and bar.desc != description:
        bar.set_description_str(description)


def _run(job: Job, out: PathLike | None) -> Record:
    due = time.monotonic() + SAVE_EVERY
    try:
        while not job.finished():
            job.advance()
            if out is not None and (began := time.monotonic()) > due:
                _save(job, out)
                due = time.monotonic() + max(SAVE_EVERY, 20 * (time.monotonic() - began))
    except KeyboardInterrupt:
        if out is not None:
            _save(job, out)
        raise
    return job.record() if out is None else _save(job, out)


def _save(job: Job, out: PathLike) -> Record:
    record = as_record(Result(job.record()))
    runfile.write(out, record)
    return record
