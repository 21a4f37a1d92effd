"""A calibration's stages, in `calibrate` and `track`: choose beads, search each, and fit them as one."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from bayeslens.errors import InputError, described
from bayeslens.hierarchy.learning import learn, look, observations_of
from bayeslens.images.hologram import Hologram
from bayeslens.images.movie import Movie
from bayeslens.outcomes import Look
from bayeslens.report.calibration import doubts, objection
from bayeslens.run.modelling import Modelling
from bayeslens.run.searching import search
from bayeslens.run.windows import Cutter, Windows
from bayeslens.run.workers import LOST, Chain, Pool, run_chains
from bayeslens.runtime.progress import progress_bar
from bayeslens.runtime.threads import cores
from bayeslens.storage.calibration import Bead, CalibrationRecord, Omission

MOST_FRAMES = 200  # in which beads are sought
CLUSTER = "Its pattern is not round, so it is probably a cluster."

Item = TypeVar("Item")


def see(pool: Pool, movie: Movie, frames: Iterable[int], take: Callable[[int, Windows], None]) -> None:
    """Hand each frame's windows to `take`, in any order."""

    def chain(frame: int) -> Chain:
        try:
            pixels = movie.read(frame)
        except InputError as error:
            take(frame, Windows(skipped=[("unreadable", str(error))]))
        else:
            found = yield functools.partial(Cutter.windows, pixels=pixels, source=movie.name(frame))
            take(frame, found or Windows(skipped=[("failed", LOST)]))

    run_chains(pool, map(chain, frames))


def choose(pool: Pool, movie: Movie, frames: range, most: int) -> tuple[list[Bead], list[Omission], int]:
    """Up to so many beads from frames spread through the movie, what else those hold, and how many are spare.

    Beads with no neighbour come first, and then the strongest of each frame.
    """
    seen: dict[int, Windows] = {}
    count = most
    while sum(len(each.holograms) for each in seen.values()) < most and count <= MOST_FRAMES:
        see(pool, movie, [frame for frame in spread(frames, count) if frame not in seen], seen.__setitem__)
        count = 2 * count - 1
    found = sorted(
        (bool(hologram.neighbors), number, frame)
        for frame, windows in seen.items()
        for number, hologram in windows.holograms.items()
    )
    chosen = sorted((frame, number) for _, number, frame in found[:most])
    omissions = [
        Omission(frame=frame, source=movie.name(frame), center=center, code=code, message=message)
        for frame, windows in sorted(seen.items())
        for center, code, message in [
            *((None, *each) for each in windows.skipped),
            *((center, "cluster", CLUSTER) for center in windows.clusters),
        ]
    ]
    return (
        [Bead(frame, seen[frame].holograms[number]) for frame, number in chosen],
        omissions,
        len(found[most:]),
    )


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """So many of them at even steps, from the first to the last."""
    return [
        items[place] for place in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    ]


def complete(
    record: CalibrationRecord,
    modelling: Modelling,
    pool: Pool,
    save: Callable[[CalibrationRecord], None],
    *,
    fewest: int,
    progress: bool,
) -> CalibrationRecord:
    """Go on from wherever `record` stands. With under `fewest` usable beads it ends with nothing learned."""
    if record.finished:
        return record
    record = dataclasses.replace(record, beads=list(record.beads))
    waiting = [place for place, bead in enumerate(record.beads) if not bead.look]
    total = len(record.beads)

    def chain(place: int) -> Chain:
        bead = record.beads[place]
        found = (yield functools.partial(_look, modelling, bead.hologram)) or LOST
        if isinstance(found, Look):
            record.beads[place] = Bead(bead.frame, bead.hologram, found, objection=objection(found.fit))
        else:
            record.beads[place] = Bead(bead.frame, bead.hologram, failure=found)
        save(record)
        bar.update()

    save(record)
    with progress_bar(
        desc="calibrating",
        total=total + 1,
        initial=total - len(waiting),
        unit="step",
        shown=progress,
        leave=False,
    ) as bar:
        run_chains(pool, map(chain, waiting))
        bar.set_postfix_str("fitting the spheres together")
        used = usable([bead.look for bead in record.beads], lenient=record.lenient)
        record = dataclasses.replace(record, finished=True)
        if len(used) >= fewest:
            with cores(1):
                problems = [modelling.pose(record.beads[place].hologram) for place in used]
                learned = learn(observations_of(problems, list(used.values())), record.shared)
            record = dataclasses.replace(
                record, used=list(used), learned=learned, shared=list(learned.typical)
            )
    record = dataclasses.replace(record, warnings=doubts(record))
    save(record)
    return record


def usable(looks: Sequence[Look | None], *, lenient: bool) -> dict[int, Look]:
    """Those that nothing speaks against. If they are under half and `lenient`, all spheres but negatives."""
    spheres = {
        place: each
        for place, each in enumerate(looks)
        if each and not (each.fit.no_sphere or each.fit.negative)
    }
    trusted = {place: each for place, each in spheres.items() if not objection(each.fit)}
    return spheres if lenient and len(trusted) < math.ceil(len(spheres) / 2) else trusted


def _look(modelling: Modelling, hologram: Hologram, _: Cutter | None) -> Look | str:
    try:
        searched = search(modelling.pose(hologram))
        return look(searched.found, searched.verdict)
    except Exception as error:  # one sphere's fault must not end the run
        return f"Its search failed: {described(error)}."
