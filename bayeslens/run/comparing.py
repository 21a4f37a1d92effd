"""The verb `compare`: the odds between runs of the same pixels."""

import dataclasses
import os
from collections.abc import Sequence

import numpy as np

from bayeslens.errors import InputError
from bayeslens.evidence.bridge import Integral
from bayeslens.evidence.prior_mass import prior_mass
from bayeslens.images.hologram import Hologram, as_recorded, changed
from bayeslens.notices import notify
from bayeslens.report.comparison import Comparison, Entrant
from bayeslens.report.result import Result
from bayeslens.run import afresh
from bayeslens.run.weighing import Weighing
from bayeslens.runtime.progress import progress_bar
from bayeslens.runtime.threads import cores
from bayeslens.storage import runfile
from bayeslens.storage.paths import expanded
from bayeslens.storage.record import Record
from bayeslens.storage.stamp import STAMP

FEWEST_DRAWS = 10  # in a chain


def compare(*runs: Result | str | os.PathLike[str], progress: bool = True) -> Comparison:
    """Weigh two or more runs of the same pixels against each other, by how well each predicts them.

    Args:
        runs: Results, or the files of stored runs. They may differ in spheres, layers, model, microscope
            and priors.
        progress: Show a progress bar on standard error.

    Returns:
        A dictionary that prints as a table. Its "runs" hold, in the order given, each one's "file" (None for
        a Result), "log_evidence", the Monte Carlo "sd" of that, and its "probability" if all were equally
        likely beforehand. Its "warnings" each have a "code" and a "message".
    """
    files = [_file(run) for run in runs]
    if len(runs) < 2:
        raise InputError(f"compare needs at least two runs of the same pixels, and was given {len(runs)}.")
    names = [file or f"run {number}" for number, file in enumerate(files, 1)]
    records = [run._run.sampled if isinstance(run, Result) else runfile.read(expanded(run)) for run in runs]
    for name, record in zip(names, records, strict=True):
        _check_alone(name, record)
    for name, record in zip(names[1:], records[1:], strict=True):
        _check_alike(f"{names[0]} and {name}", records[0], record)

    with cores():
        pixels = _common_window(records)
        records = [_current(name, each, pixels, progress) for name, each in zip(names, records, strict=True)]
        weighed = _weighed(names, [Weighing.of(record) for record in records], progress)
        entrants = [
            Entrant(name=name, file=file, record=record, evidence=evidence, error_left=run.error_left())
            for name, file, record, (run, evidence) in zip(names, files, records, weighed, strict=True)
        ]
    return Comparison.of(entrants)


def _common_window(records: Sequence[Record]) -> Hologram:
    """Odds are of one set of pixels, so neighbours stay out of it only if every run took them out."""
    first = records[0].hologram
    return (
        first if all(each.hologram.taken_out == first.taken_out for each in records) else as_recorded(first)
    )


def _differ(one: Hologram, other: Hologram) -> bool:
    return bool((one.mask != other.mask).any() or (one.image != other.image)[~one.mask].any())


def _current(name: str, record: Record, pixels: Hologram, progress: bool) -> Record:
    """A run of today's density and of these `pixels`. Any other is sampled again, in memory."""
    why = afresh.WHY
    if _differ(record.hologram, pixels):
        why = "had a neighbour's fringes taken out, which another run did not do alike"
        record = dataclasses.replace(record, hologram=changed(pixels, optics=record.hologram.optics))
    elif record.stamp == STAMP:
        return record
    notify(f"{name} {why}, so it is sampled again for these odds. Its file is not changed.")
    asked = record.options["draws"]
    with progress_bar(shown=progress, desc=f"{name} again", unit=" sweeps", leave=False) as bar:
        job = afresh.job_afresh(record, asked and max(asked, FEWEST_DRAWS))
        while not job.finished():
            job.advance()
            bar.update()
    return job.record()


def _weighed(
    names: Sequence[str], runs: Sequence[Weighing], progress: bool
) -> list[tuple[Weighing, Integral]]:
    """Each run and its evidence, all under the noise of the one that predicts the pixels best."""
    masses = [_mass(name, run) for name, run in zip(names, runs, strict=True)]
    with progress_bar(shown=progress, desc="weighing", unit=" sweeps", leave=False) as bar:
        weighed = [(run, run.integral(bar.update).over(mass)) for run, mass in zip(runs, masses, strict=True)]
        leader, _ = max(weighed, key=lambda each: each[1].log)
        for place, (run, mass) in enumerate(zip(runs, masses, strict=True)):
            if not run.has(leader.noise):
                again = run.under(leader.noise, bar.update)
                weighed[place] = again, again.integral(bar.update).over(mass)
    return weighed


def _mass(name: str, run: Weighing) -> Integral:
    if not (mass := prior_mass(run.target.problem.priors, np.random.default_rng(run.options.seed))):
        raise InputError(f"The priors of {name} contradict each other nearly everywhere. Choose others.")
    return mass


def _file(run: object) -> str | None:
    if isinstance(run, str | os.PathLike):
        return os.fspath(run)
    if not isinstance(run, Result):
        raise InputError(
            f"compare needs Results or the files of runs, each as an argument, not a {type(run).__name__}."
        )
    return None


def _check_alone(name: str, record: Record) -> None:
    if record.shared:
        raise InputError(
            f"{name} is a frame of a movie, sampled with its microscope held at what others gave, so it "
            "has no evidence of its own. Sample its hologram alone."
        )
    if (draws := record.draws.shape[1]) < FEWEST_DRAWS and record.stamp == STAMP:
        raise InputError(
            f"{name} has {draws} draws a chain, and an evidence needs {FEWEST_DRAWS}. Resume it first."
        )


def _check_alike(both: str, first: Record, second: Record) -> None:
    one, other = first.hologram, second.hologram
    windows = [
        "{} × {} from column {}, row {}".format(*each.image.shape, *each.origin) for each in (one, other)
    ]
    if windows[0] != windows[1]:
        raise InputError(
            f"{both} are runs of different pixels: their windows are {windows[0]} and {windows[1]}. Sample "
            "both from one image, with the same --center and --size."
        )
    if _differ(as_recorded(one), as_recorded(other)):
        raise InputError(
            f"{both} are runs of different pixels: the image, its background or the mask is not the same."
        )
    for constant, value in dataclasses.asdict(one.optics).items():
        # The aperture only bounds a prior. The noise is learned under the others.
        if constant != "numerical_aperture" and value != (theirs := getattr(other.optics, constant)):
            raise InputError(
                f"{both} have different optics: {constant} is {value} and {theirs}. Sample both with one."
            )
    if first.noise != second.noise:
        raise InputError(
            f"{both} have different noise models, {first.noise} and {second.noise}, and the odds would be "
            "between those. Sample both with the same --noise."
        )
