"""The verb `compare`: the odds between runs of the same pixels."""

import dataclasses
import os
from typing import Any

import numpy as np

from bayeslens.compiling import one_blas_thread
from bayeslens.errors import InputError
from bayeslens.evidence.bridge import Integral, bridge
from bayeslens.evidence.prior_mass import prior_mass
from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.target import Setting, rebuild
from bayeslens.report.comparison import Comparison, Entrant
from bayeslens.report.result import Result
from bayeslens.run.job import Job
from bayeslens.run.options import Options
from bayeslens.sampler.schedule import Sampler
from bayeslens.search.several.settling import settle
from bayeslens.search.survey import Survey
from bayeslens.storage import runfile
from bayeslens.storage.record import Record

FEWEST_DRAWS = 10  # in a chain


def compare(*runs: Result | str | os.PathLike[str]) -> Comparison:
    """Weigh two or more runs of the same pixels against each other, by how well each predicts them.

    Args:
        runs: Results, or the files of stored runs. They may differ in model, microscope and priors.

    Returns:
        A dictionary that prints as a table. Its "runs" hold, in the order given, each one's "file" (None for
        a Result), "log_evidence", the Monte Carlo "sd" of that, and its "probability" if all were equally
        likely beforehand. Its "warnings" each have a "code" and a "message".
    """
    files = [_file(run) for run in runs]
    if len(runs) < 2:
        raise InputError(f"compare needs at least two runs of the same pixels, and was given {len(runs)}.")
    names = [file or f"run {number}" for number, file in enumerate(files, 1)]
    records = [run._run.sampled if isinstance(run, Result) else runfile.read(run) for run in runs]
    for name, record in zip(names, records, strict=True):
        _check_alone(name, record)
    for name, record in zip(names[1:], records[1:], strict=True):
        _check_alike(f"{names[0]} and {name}", records[0], record)

    with one_blas_thread():
        jobs = [Job.resume(record, Options(**record.options)) for record in records]
        evidences = [_evidence(name, job) for name, job in zip(names, jobs, strict=True)]
        noise = _noise(jobs[int(np.argmax([each.log for each in evidences]))])
        for place, job in enumerate(jobs):
            if not _same(_noise(job), noise):
                jobs[place] = _sampled_under(noise, job)
                evidences[place] = _evidence(names[place], jobs[place])
    return Comparison.of(
        [
            Entrant(name=name, file=file, record=job.record(), log_evidence=evidence.log, sd=evidence.sd)
            for name, file, job, evidence in zip(names, files, jobs, evidences, strict=True)
        ]
    )


def _file(run: object) -> str | None:
    if isinstance(run, str | os.PathLike):
        return os.fspath(run)
    if not isinstance(run, Result):
        raise InputError(
            f"compare needs Results or the files of runs, each as an argument, not a {type(run).__name__}."
        )
    return None


def _check_alone(name: str, record: Record) -> None:
    if record.began_with == 1:
        raise InputError(
            f"{name} is a run of format 1, whose likelihood is not a density of the pixels and so gives no "
            "evidence. Sample its hologram again."
        )
    if record.shared:
        raise InputError(
            f"{name} is a frame of a movie, sampled with its microscope held at what others gave, so it "
            "has no evidence of its own. Sample its hologram alone."
        )
    if (draws := record.draws.shape[1]) < FEWEST_DRAWS:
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
    if (one.mask != other.mask).any() or (one.image != other.image)[~one.mask].any():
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


def _evidence(name: str, job: Job) -> Integral:
    record, problem = job.record(), job.target.problem
    chains = problem.coordinates.points(np.concatenate([record.draws, record.term_draws], axis=-1))
    random = np.random.default_rng([job.options.seed, 0, 2])  # a stream that no sweep uses
    if not (mass := prior_mass(problem.priors, random)):
        raise InputError(f"The priors of {name} contradict each other nearly everywhere. Choose others.")
    return bridge(job.target, chains, job.state.proposal, random).over(mass)


def _noise(job: Job) -> dict[str, np.ndarray]:
    """What a run learned of the noise. That depends on where it took the rings to be."""
    others = {field.name for field in dataclasses.fields(Setting)}
    return {name: value for name, value in job.target.state.items() if name not in others}


def _same(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[name], second[name]) for name in first)


def _sampled_under(noise: dict[str, Any], job: Job) -> Job:
    """The same run again under another's `noise`, from where its own draws were."""
    problem, options = job.target.problem, dataclasses.replace(job.options, engine="emcee", draws=None)
    if problem.priors.makeup.spheres == 1 and np.ndim(noise["centre"]) > 1:
        # One sphere's fast sums need the noise's rings to be its own, so it takes those of several.
        found = settle(problem, Spectrum(**noise), job.target.state["reference"][None])
        again = Job.start(Survey(found.target, found.fit, found.ridges, job.fit), options)
    else:
        target = rebuild(problem, job.target.state | noise)
        sampler = Sampler(density=target, seed=options.seed, temperatures=options.temperatures)
        state = sampler.start(job.state.fitted, options.walkers, job.state.rugged, hurry=job.fit.no_sphere)
        again = Job(target, job.fit, options, state)
    while not again.finished():
        again.advance()
    return again
