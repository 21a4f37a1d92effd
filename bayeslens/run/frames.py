"""What a worker does with one frame: find its spheres, and sample each. It reads and writes no file."""

import dataclasses
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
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

    def add(self, result: Result, particle: int | None, window: int) -> None:
        self.rows.append(dataclasses.replace(row_of(result), particle=particle, window=window))
        self.records.append(as_record(result))

    def searched(
        self, modelling: Modelling | str, hologram: Hologram, earlier: Fit | None
    ) -> Searched | None:
        """None, with a note of why, if there is no sphere or no `modelling` of it."""
        if isinstance(modelling, str):
            self._skip("failed", hologram, f", no sphere was learned. {modelling}")
            return None
        problem = modelling.pose(hologram)
        held = problem.priors.correlated.names
        searched = search_held(problem, earlier, modelling.doubts) if held else search(problem, earlier)
        if not searched.verdict.no_sphere:
            return searched
        seen = f"the best sphere has a signal-to-noise ratio of {searched.verdict.significance:.1f}"
        self._skip("no-sphere", hologram, f", {seen}, which dust or noise can give.")
        return None

    @contextmanager
    def noting_failure(self, hologram: Hologram) -> Iterator[None]:
        """One sphere's fault must not end a run of days."""
        try:
            yield
        except InputError as error:
            self._skip("unfit", hologram, f": {error}")
        except Exception as error:
            self._skip("failed", hologram, f", the fit failed: {described(error)}.")

    def _skip(self, code: str, hologram: Hologram, why: str) -> None:
        self.skipped.append((code, place(hologram.center) + why))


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
            if number not in self.kept:
                with outcome.noting_failure(hologram):
                    self._fit(number, hologram, outcome)
        return outcome

    def _fit(self, number: int, hologram: Hologram, outcome: Outcome) -> None:
        unseen = None, "It was not seen when the particles were linked."
        particle, modelling = (
            (None, self.modelling) if self.particles is None else self.particles.get(number, unseen)
        )
        if searched := outcome.searched(modelling, hologram, _same_sphere(hologram, self.earlier)):
            outcome.add(sampled(searched, self.options, self.frame, number), particle, number)


def sampled(searched: Searched, options: Options, frame: int, window: int) -> Result:
    """With a seed of its own, which follows from the run's."""
    seed = np.random.SeedSequence(options.seed, spawn_key=(frame, window)).generate_state(1)[0]
    job = Job.start(searched, dataclasses.replace(options, seed=int(seed)))
    while not job.finished():
        job.advance()
    return Result(job.record())


def _same_sphere(hologram: Hologram, fits: list[Fit]) -> Fit | None:
    here = np.multiply(hologram.center, hologram.optics.pixel_sides)

    def distance(fit: Fit) -> float:
        return math.dist(here, (fit.best["x"], fit.best["y"]))

    return min(
        (fit for fit in fits if distance(fit) < WARM_REACH and not fit.misfit), key=distance, default=None
    )
