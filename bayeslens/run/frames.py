"""What a worker does with one frame: find its spheres, and sample each. It reads and writes no file."""

import dataclasses
import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from bayeslens.errors import InputError, described
from bayeslens.images.hologram import Hologram
from bayeslens.outcomes import Fit
from bayeslens.report.result import Result, as_record
from bayeslens.report.rows import row_of
from bayeslens.run.job import Job
from bayeslens.run.modelling import Modelling
from bayeslens.run.options import Options
from bayeslens.run.searching import Searched, search, search_held
from bayeslens.run.windows import Cutter, place
from bayeslens.storage.folder import Row
from bayeslens.storage.record import Record

WARM_REACH = 5.0  # µm: a fit farther than this from a sphere is taken to be of another


@dataclass(frozen=True, eq=False)
class Outcome:
    """A record for each row, and a code and a message for whatever gave no row."""

    skipped: list[tuple[str, str]] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """One frame's counts, and how to fit them. Correlated priors, which frames share, are held still.

    Attributes:
        earlier: The `Record.fit` of each sphere in the frame that warms this one.
        particles: If they were linked first, then by a window's number, that of any sphere which it shares,
            and what is known of that or else why nothing is.
        kept: The numbers of the windows whose rows stand, and are not to be fitted again.
    """

    frame: int
    source: str
    pixels: np.ndarray
    earlier: list[Fit]
    modelling: Modelling
    options: Options
    particles: dict[int, tuple[int | None, Modelling | str]] | None = None
    kept: Collection[int | None] = ()

    def __call__(self, cutter: Cutter) -> Outcome:
        found = cutter.windows(self.pixels, self.source)
        outcome = Outcome(found.skipped)
        for number, hologram in found.holograms.items():
            if number in self.kept:
                continue
            try:
                self._fit(number, hologram, outcome)
            except InputError as error:
                outcome.skipped.append(("unfit", f"{place(hologram.center)}: {error}"))
            except Exception as error:  # one sphere's fault must not end a run of days
                outcome.skipped.append(
                    ("failed", f"{place(hologram.center)}, the fit failed: {described(error)}.")
                )
        return outcome

    def _fit(self, number: int, hologram: Hologram, outcome: Outcome) -> None:
        unseen = None, "It was not seen when the particles were linked."
        particle, modelling = (
            (None, self.modelling) if self.particles is None else self.particles.get(number, unseen)
        )
        if isinstance(modelling, str):
            outcome.skipped.append(
                ("failed", f"{place(hologram.center)}, no sphere was learned. {modelling}")
            )
            return
        searched = self._search(modelling, hologram)
        if searched.verdict.no_sphere:
            seen = f"the best sphere has a signal-to-noise ratio of {searched.verdict.significance:.1f}"
            outcome.skipped.append(
                ("no-sphere", f"{place(hologram.center)}, {seen}, which dust or noise can give.")
            )
            return
        seed = np.random.SeedSequence(self.options.seed, spawn_key=(self.frame, number)).generate_state(1)[0]
        job = Job.start(searched, dataclasses.replace(self.options, seed=int(seed)))
        while not job.finished():
            job.advance()
        result = Result(job.record())
        outcome.rows.append(dataclasses.replace(row_of(result), particle=particle, window=number))
        outcome.records.append(as_record(result))

    def _search(self, modelling: Modelling, hologram: Hologram) -> Searched:
        problem, earlier = modelling.pose(hologram), _same_sphere(hologram, self.earlier)
        if problem.priors.correlated.names:
            return search_held(problem, earlier, modelling.doubts)
        return search(problem, earlier)


def _same_sphere(hologram: Hologram, fits: list[Fit]) -> Fit | None:
    here = np.multiply(hologram.center, hologram.optics.pixel_sides)

    def distance(fit: Fit) -> float:
        return math.dist(here, (fit.best["x"], fit.best["y"]))

    return min(
        (fit for fit in fits if distance(fit) < WARM_REACH and not fit.misfit), key=distance, default=None
    )
