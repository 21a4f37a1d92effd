"""From no guess to the minima of a rough fit, one sphere at a time.

Each new sphere comes from the brightest focus of what the others leave, or from splitting one of them in two,
since a pair far from the focus looks like one lobed sphere. Then each in turn is searched for afresh, in the
data less the others: backfitting. Here all spheres have the same priors, so their order means nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.images.finding import refocusing
from bayeslens.images.finding.search import Search
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.rings import centred
from bayeslens.model.makeup import Makeup
from bayeslens.model.microscope import Microscope
from bayeslens.model.parameters import PARAMETERS, uniform
from bayeslens.model.scene import Scenes
from bayeslens.priors.distributions import Priors
from bayeslens.priors.specs import Stored
from bayeslens.runtime.watching import counted
from bayeslens.search import inner
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.descent import levelled
from bayeslens.search.grid import Grid
from bayeslens.search.hopping import explore
from bayeslens.search.hops import small_spheres
from bayeslens.search.minima import SAME_SPHERE, Minima, nearest, spheres_among, winnow
from bayeslens.search.several.rough import RoughFit

ROUNDS = 4  # of backfitting, at most
GAIN = 8.0  # the cost by which a round must improve on the last, to be followed by another
CARRIED = 6  # minima that go on to the next round
ELSEWHERE = 8.0  # in u, beyond which a focus is not at a given place
SPLITS = 8  # that are followed


@dataclass(frozen=True)
class Candidates:
    """What one sphere may be, as `points` of a coarse `fit` of it alone, best first."""

    fit: CoarseFit
    points: np.ndarray

    @property
    def scenes(self) -> Scenes:
        return self.fit.problem.scenes(self.points)

    def lenders(self) -> Scenes:
        """The best three on each side of the focus, whose microscopes the other spheres are tried under."""
        above = self.scenes.sphere.z > 0
        return self.scenes[np.where(above, above.cumsum(), (~above).cumsum()) <= 3]

    def under(self, lenders: Scenes) -> Scenes:
        """The best of them under the microscope of each of `lenders`."""
        problem, count = self.fit.problem, len(self.points)
        table = np.tile(self.scenes.table, (len(lenders), 1))
        starts = Scenes(table, lenders.optics)
        starts.microscope.table[:] = np.repeat(lenders.microscope.table, count, axis=0)
        points, costs = self.fit.squares.holding(*Microscope.NAMES).descend(problem.points(starts), 6, 1e-2)
        return problem.scenes(
            points[costs.reshape(-1, count).argmin(axis=1) + count * np.arange(len(lenders))]
        )


def build(problem: Problem) -> Scenes:
    """The distinct minima, best first, with their spheres in any order."""
    single = _alike(problem, 1)
    first = _candidates(single, problem.data, _next_centre(single, problem.data, np.empty((0, 2))))
    found = _descended(single, first.scenes[0], first.lenders())
    spheres = problem.priors.makeup.spheres
    for count in range(2, spheres + 1):
        alike = _alike(problem, count)
        found = _grown(alike, single, found)
        rounds = ROUNDS if count == spheres else 1
        for _ in counted(f"searching for {count} spheres", range(rounds), rounds):
            found, gain = _backfitted(alike, single, found)
            if gain < GAIN:
                break
    return found


def rivals_of(problem: Problem, best: Scenes) -> Scenes:
    """The distinct minima that one round of backfitting finds from one `best` scene."""
    return _backfitted(_alike(problem, best.count), _alike(problem, 1), best)[0]


def with_a_small_one(problem: Problem, best: Scenes) -> Scenes:
    """One `best` scene, with a small sphere near the focus in place of the one that it needs least.

    In speckle, a rough fit prefers any large sphere whose rings follow it, so it cannot judge between them.
    """
    single, alike, spheres = _alike(problem, 1), _alike(problem, best.count), best.apart()
    fewer = spheres[np.nonzero(~np.eye(best.count, dtype=bool))[1]].together(best.count - 1)
    left = levelled(problem.valid * problem.kernel.holograms(fewer), problem.data)
    kept = fewer[np.vecdot(left, left).argmin()]
    centre = _next_centre(single, _less(single, kept, 1.0), kept.apart().centres)
    small = small_spheres(spheres[0].moved_to(centre)).table[:, None]
    table = np.concatenate([np.tile(kept.apart().table, (len(small), 1, 1)), small], axis=1)
    points = alike.points(Scenes(table.reshape(-1, table.shape[2]), best.optics).together(best.count))
    fit = RoughFit(alike, kept, np.vstack([kept.apart().centres, centre]))
    minima = winnow(fit, points[fit.squares.cost(points).argsort()[:SPLITS]], keep=2, last=4)
    return alike.scenes(minima.points[0])


def _alike(problem: Problem, count: int) -> Problem:
    """So many spheres, each under a prior that holds those of all the problem's own."""
    priors, specs = problem.priors, {}
    for name in PARAMETERS:
        names = priors.makeup.each(name)
        if names[0] in priors.specs:
            spec = priors.specs[names[0]]
            if any(priors.specs[each] != spec for each in names):
                ends = np.array([priors.quantile(each, np.array([1e-3, 0.999])) for each in names])
                spec = uniform(ends.min(), ends.max())
            specs[name] = Stored(spec, name in priors.hidden)
    return problem.with_priors(Priors(specs, problem.hologram, problem.model, makeup=Makeup(spheres=count)))


def _grown(alike: Problem, single: Problem, found: Scenes) -> Scenes:
    """From the minima of one sphere fewer."""
    best = found[0].apart()
    data = _less(single, found[0], 1.0)
    new = _candidates(single, data, _next_centre(single, data, best.centres)).lenders()
    starts = [
        Scenes.joined(order).together(len(best) + 1)
        for sphere in (new[row] for row in range(len(new)))
        for order in ((best, sphere), (sphere, best))
    ]
    fit = RoughFit(alike, found[0], np.vstack([best.centres, new.centres[0]]))
    splits = [_splits(fit, found[row].apart()) for row in _first_on_each_side(found)]
    first, *others = (
        winnow(fit, each, keep=2, last=4) for each in (alike.points(Scenes.joined(starts)), *splits)
    )
    return _distinct(alike, first.merged(*others))


def _splits(fit: RoughFit, spheres: Scenes) -> np.ndarray:
    """The most promising points at which one of `spheres` has become two that scatter as much."""
    # Directions, radii over the whole's, and distances over the sum of the radii.
    tried = np.meshgrid(np.arange(12) * np.pi / 12, (0.5, 0.65, 0.8, 1.0, 1.25), (1.02, 1.3, 1.7))
    angle, shrinking, spacing = (each.ravel() for each in tried)
    tables = []
    for row in range(len(spheres)):
        whole, others = spheres[row], np.delete(spheres.table, row, axis=0)
        sphere, medium = whole.sphere, whole.microscope.medium_index
        radius, index = sphere.radius * shrinking, medium + (sphere.index - medium) / (2 * shrinking**3)
        halves = [
            whole.replace(
                x=sphere.x + reach * np.cos(angle),
                y=sphere.y + reach * np.sin(angle),
                radius=radius,
                index=index,
            ).table[:, None]
            for reach in (spacing * radius, -spacing * radius)
        ]
        tables.append(np.concatenate([*halves, np.tile(others, (len(angle), 1, 1))], axis=1))
    table = np.vstack(tables).reshape(-1, spheres.table.shape[1])
    points = fit.problem.points(Scenes(table, spheres.optics).together(len(spheres) + 1))
    return points[fit.squares.cost(points).argsort()[:SPLITS]]


def _backfitted(alike: Problem, single: Problem, found: Scenes) -> tuple[Scenes, float]:
    """The minima once each sphere of the best has been searched for afresh, and the χ² that this gains."""
    spheres = found[0].apart()
    afresh = [
        _candidates(
            single, _less(single, found[0], single.kernel.holograms(spheres[row])[0]), centre, spheres[row]
        )
        for row, centre in enumerate(spheres.centres)
    ]
    lenders = Scenes.joined([spheres[0], *(each.lenders() for each in afresh)])
    table = np.stack([each.under(lenders).table for each in afresh], axis=1).reshape(
        -1, spheres.table.shape[1]
    )
    starts = [found[:CARRIED], Scenes(table, found.optics).together(found.count)]
    for row, each in enumerate(afresh):  # one sphere's rivals, beside the others as they are
        rivals = each.lenders()
        starts += [
            Scenes.joined([rivals[at], spheres[np.arange(found.count) != row]]).together(found.count)
            for at in range(len(rivals))
        ]
    fit = RoughFit(alike, found[0])
    points = alike.points(_in_order(Scenes.joined(starts)))
    before = fit.squares.descend(points[:1], 4, 1e-2)[1][0]
    minima = winnow(fit, points, keep=CARRIED)
    return _distinct(alike, minima), before - minima.costs[0]


def _descended(problem: Problem, about: Scenes, starts: Scenes) -> Scenes:
    return _distinct(problem, winnow(RoughFit(problem, about), problem.points(starts), last=4))


def _distinct(problem: Problem, minima: Minima) -> Scenes:
    points = problem.points(_in_order(problem.scenes(minima.points)))
    return problem.scenes(spheres_among(problem, points, SAME_SPHERE))


def _in_order(scenes: Scenes) -> Scenes:
    """With the spheres of each by increasing x."""
    order = scenes.apart().sphere.x.reshape(-1, scenes.count).argsort(axis=1)
    return scenes.apart()[(order + scenes.count * np.arange(len(scenes))[:, None]).ravel()].together(
        scenes.count
    )


def _first_on_each_side(scenes: Scenes) -> np.ndarray:
    return np.unique(scenes.apart().sphere.z[:: scenes.count] > 0, return_index=True)[1]


def _less(problem: Problem, scene: Scenes, kept: np.ndarray | float) -> np.ndarray:
    """The data, with the image of one `scene` taken out and the `kept` one put in its place."""
    (model,) = problem.valid * problem.kernel.holograms(scene)
    return problem.data - (problem.data @ model) / (model @ model) * (model - problem.valid * kept)


def _candidates(
    single: Problem, data: np.ndarray, centre: np.ndarray, known: Scenes | None = None
) -> Candidates:
    """Of a sphere at `centre` in `data`, which may be the `known` one."""
    problem = single.with_data(data)
    found = inner.first_look(Grid(CoarseFit.about(problem, centre)), doubting=False)
    if known:
        found = found.merged(nearest(found.objective, problem.points(known), 6))
    found = explore(found, inner.hop, 2)
    return Candidates(
        found.objective.allowing(found.costs[0]), spheres_among(problem, inner.candidates(found))
    )


def _next_centre(single: Problem, data: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Where in `data` another sphere most likely is, given the centres (n, 2) that are `taken`."""
    hologram, priors = single.hologram, single.priors
    optics, problem = hologram.optics, single.with_data(data)
    low, high = np.array([priors.bounds("x"), priors.bounds("y")]).T
    binned = Search(data.reshape(hologram.image.shape), hologram.mask, optics, hologram.origin)
    peaks = refocusing.focal_peaks(
        refocusing.whiten(binned.contrast, binned.valid, binned.pixel), binned.pixel
    )
    bright = (
        (np.array([(peak.column, peak.row / binned.aspect) for peak in peaks]) + 0.5) * binned.binning
        - 0.5
        + hologram.origin
    )
    # The finder has seen the whole frame, and so knows of spheres beyond the window.
    beyond = [each for each in hologram.neighbors if not _inside(each, hologram.origin, hologram.image.shape)]
    places = optics.pixel_sides * np.vstack([np.reshape(beyond if len(taken) else [], (-1, 2)), bright])
    for place in places:
        allowed = optics.wavenumber * math.dist(place, place.clip(low, high)) < ELSEWHERE
        if allowed and all(optics.wavenumber * math.dist(place, other) > ELSEWHERE for other in taken):
            return centred(problem, place).clip(low, high)
    return np.clip(optics.pixel_sides * bright[0], low, high)


def _inside(place: tuple[float, float], origin: tuple[int, int], shape: tuple[int, ...]) -> bool:
    return all(0 <= at - first < side for at, first, side in zip(place, origin, shape[::-1], strict=True))
