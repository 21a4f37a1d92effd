"""Work that is left under another stamp, begun again from the pixels, priors and options that are stored."""

from pathlib import Path
from typing import Any

from bayeslens.model.makeup import Makeup
from bayeslens.notices import notify
from bayeslens.priors.specs import Stored
from bayeslens.run.job import Job
from bayeslens.run.modelling import Modelling
from bayeslens.run.options import check_options
from bayeslens.run.posterior import Posterior, posed
from bayeslens.run.searching import search, search_held
from bayeslens.storage.paths import set_aside
from bayeslens.storage.record import Record

WHY = "was made by a release that samples otherwise"
_OPTIONS = ("seed", "engine", "walkers", "temperatures")


def make_way(path: Path) -> None:
    """Keep any file that is there, whole, and say so."""
    if path.exists():
        kept = set_aside(path.resolve())
        notify(f"{path} {WHY}, and has work left. It is kept as {kept}, and the work begins afresh.")


def job_afresh(record: Record, draws: int | None) -> Job:
    """A movie's frame holds still what it held before."""
    chosen: dict[str, Any] = {name: record.options[name] for name in _OPTIONS}
    options = check_options(len(record.names), len(record.terms), draws=draws, **chosen)
    problem = _modelling(record).pose(record.hologram)
    searched = search_held(problem, None, record.shared.doubts) if record.shared else search(problem)
    return Job.start(searched, options)


def posterior_of(record: Record) -> Posterior:
    """That of the stored pixels and priors, under this release's density."""
    return posed(record.hologram, _modelling(record))


def _modelling(record: Record) -> Modelling:
    stored = record.reported
    return Modelling(
        priors={name: Stored(spec, name in stored.terms) for name, spec in stored.priors.items()},
        model=record.model,
        noise=record.noise,
        microscope="ideal",  # a term that the file gives no prior was 0
        makeup=Makeup.of(stored.priors),
        asymmetries=record.fit.asymmetries if record.shared and record.shared.of_coma else {},
    )
