"""Where a fast run's spheres are, in just enough frames to link them into particles.

Frames are surveyed at long intervals. Where two of them do not show the same spheres at about the same
places, so is the frame between, and so on down to neighbouring frames.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeslens.errors import InputError
from bayeslens.run.modelling import Modelling
from bayeslens.run.request import Footage
from bayeslens.run.windows import Cutter
from bayeslens.run.workers import Chain, Pool, run_chains
from bayeslens.storage.particles import Places
from bayeslens.tracking.linking import REACH

LONGEST, FEWEST = 256, 24  # frames between two that are surveyed; and the fewest such intervals


@dataclass(frozen=True)
class Surveyed:
    """A sphere in a surveyed frame: its place in µm, its number if frames share it, and its modelling."""

    x: float
    y: float
    particle: int | None
    modelling: Modelling | str


def survey(pool: Pool, footage: Footage, known: Places, tick: Callable[[int], object]) -> Places:
    """The places in the frames that are needed. Those that are `known` are not sought again."""
    frames, found = footage.frames, Places()

    def see(frame: int) -> Chain:
        if frame not in found and known.get(frame):  # one that showed nothing may have been mended
            found[frame] = known[frame]
        if frame not in found:
            try:
                task = functools.partial(Cutter.places, pixels=footage.movie.read(frame))
            except InputError:
                found[frame] = []
            else:
                found[frame] = (yield task) or []

    def between(first: int, last: int) -> Chain:
        for place in (first, last):
            yield from see(frames[place])
        if last - first < 2 or _alike(found[frames[first]], found[frames[last]]):
            tick(last - first)
            return
        yield from between(first, (first + last) // 2)
        yield from between((first + last) // 2, last)

    step = int(np.clip(len(frames) // FEWEST, 1, LONGEST))
    ends = [*range(0, max(len(frames) - 1, 1), step), len(frames) - 1]
    run_chains(pool, itertools.starmap(between, itertools.pairwise(ends)))
    return dict(sorted(found.items()))


def _alike(first: list[tuple[int, float, float]], last: list[tuple[int, float, float]]) -> bool:
    """Whether each sphere of the one has just one of the other's within a particle's least reach."""
    if not first or len(first) != len(last):
        return False
    ours, theirs = (np.array(each)[:, 1:] for each in (first, last))
    near = np.linalg.norm(ours[:, None] - theirs, axis=-1) < REACH[0]
    return bool((near.sum(axis=0) == 1).all() and (near.sum(axis=1) == 1).all())
