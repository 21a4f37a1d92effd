"""The verbs for one hologram: sample, resume and load."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from tqdm import tqdm

from bayeslens.compiling import on_compile
from bayeslens.errors import InputError
from bayeslens.report.calibration import Calibration
from bayeslens.report.result import Result
from bayeslens.run.job import Job
from bayeslens.run.options import check_options
from bayeslens.run.posterior import Posterior, survey_of
from bayeslens.run.progress import progress_bar
from bayeslens.storage import calibration, runfile
from bayeslens.storage.claims import claim
from bayeslens.storage.record import Record
from bayeslens.threads import cores
from bayeslens.watching import watched

SAVE_EVERY = 2.0  # seconds, or longer if saving would otherwise take over a twentieth of the time

PathLike = str | os.PathLike[str]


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
    progress: bool = True,
) -> Result:
    """Find the posterior's modes, with no guess, and sample it.

    Args:
        out: The HDF5 file to write as the run goes. On Ctrl-C it is saved, and `resume` goes on from it.
        overwrite: Replace `out` if it exists.
        seed: The same seed gives the same draws. By default one is chosen, and stored.
        draws: In each chain. By default the run ends when it has converged, or at 2,000.
        engine: "emcee", or the much slower "ptemcee" as an independent check.
        walkers: In each of the two ensembles, at each temperature: even, and at least twice the parameters.
        temperatures: By default 3, and only 1 while the chains mix as well without the others.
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
    with (
        nullcontext() if out is None else claim(out, overwrite=overwrite),
        _working("finding the rings", progress),
    ):
        job = Job.start(survey_of(posterior), options)
        if out is not None:
            runfile.write(out, job.record())
        return Result(_run(job, out))


def resume(path: PathLike, *, draws: int | None = None, progress: bool = True) -> Result | Calibration:
    """Go on with a stored run or calibration, to the very draws that it would have given had it not stopped.

    Args:
        draws: The total in each chain, never a number to add; none that are stored are dropped. By default
            an unfinished run goes on to the end that it was given, and a finished one until it converges.
    """
    with claim(path, resuming=True):
        if calibration.is_calibration(path):
            from bayeslens.run.calibrating import resume_calibration

            return resume_calibration(path, draws, progress)
        record = runfile.read(path)
        stored, wanted = record.draws.shape[1], record.options["draws"]
        if draws is None and wanted and stored < wanted:
            draws = wanted
        chosen: dict[str, Any] = record.options | {"draws": draws}
        options = check_options(len(record.names), len(record.terms), **chosen)
        if stored >= options.draws if options.draws else (wanted and Result(record).converged):
            return Result(record)
        with _working("resuming", progress):
            return Result(_run(Job.resume(record, options), path))


def load(path: PathLike) -> Result | Calibration:
    """Open a stored run or calibration, finished or not. It is safe while that is being written."""
    return (
        Calibration(calibration.read(path))
        if calibration.is_calibration(path)
        else Result(runfile.read(path))
    )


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
                runfile.write(out, job.record())
                due = time.monotonic() + max(SAVE_EVERY, 20 * (time.monotonic() - began))
    except KeyboardInterrupt:
        if out is not None:
            runfile.write(out, job.record())
        raise
    record = job.record()
    if out is not None:
        runfile.write(out, record)
    return record
