"""A look just beyond the priors: would a sphere that they exclude, or an imperfect microscope, fit better?"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import CONSTANTS, PARAMETERS, TERMS, owned_by
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Outside
from bayeslens.priors.distributions import Priors
from bayeslens.priors.specs import Stored
from bayeslens.runtime.threads import shared
from bayeslens.search import inner, rim
from bayeslens.search.coarse import CoarseFit
from bayeslens.search.descent import LeastSquares
from bayeslens.search.found import Found
from bayeslens.search.grid import IN_FOCUS, LARGE_SPHERES, SMALL_SPHERES, Grid, Mesh
from bayeslens.search.hopping import explore
from bayeslens.search.minima import nearest, spheres_among
from bayeslens.search.whole import WholeFit, refined

Ranges = dict[str, tuple[float, float]]

OWN = ("z", "radius", "index", "absorption")  # the parameters that a region sets
ENDS = np.array([1e-4, 1 - 1e-4])  # a prior excludes what is beyond these quantiles
TWINNED = 1.4  # the medium's index above which water and silica are spheres of lower index
# Differences of the peak's log-posterior. Noise alone gives one more parameter 0.5, and six about 3.
DECISIVE, MICROSCOPE = 8.0, 15.0
TIE = 40.0  # the cost within which a rough fit of a rival may hide a gain
FITTED = 3  # spheres of a region


@dataclass(frozen=True)
class Rival:
    """A scene that the priors exclude, and what a run stores of it."""

    scene: Scenes
    outside: Outside


class Beyond:
    """Rivals of the one sphere that a search has `found`.

    All are judged under correlated noise and the model's error, whatever the run's own noise is. Under white
    noise, any freedom is decisive on a real hologram. A fit that holds its microscope still is judged under
    the `loose` problem, which lets it move as far as its calibration does.
    """

    def __init__(self, found: Found, loose: Problem | None = None) -> None:
        assert found.coarse
        self._found, self._coarse, self._loose = found, found.coarse, loose
        self._problem, self._best, self._density = found.fit.problem, found.fit.scene, found.fit.density
        if not self._density.noise.correlated:
            self._density = Density(self._problem.with_noise("correlated"), self._density.spectrum)
        self.microscope = (loose or self._problem).microscope

    def rival(self) -> Rival | None:
        """The best sphere that the priors exclude, if a reader must know of it."""
        lacking, inside = regions(self._problem), _height(self._inside)
        rivals = [
            (fit, region)
            for region, fit in zip(lacking, shared(self._best_in, lacking), strict=True)
            if fit and _height(fit) - inside > (-DECISIVE if self._is_twins(region) else DECISIVE)
        ]
        if not rivals:
            return None
        # Absorption can stand in for much, so of spheres that fit alike, the plainest is named.
        highest = max(_height(fit) for fit, _ in rivals)
        fit, region = next(each for each in rivals if _height(each[0]) > highest - DECISIVE / 2)
        if self.microscope_explains and _height(self._imperfect) > _height(fit):
            return None
        gain, priors = _height(fit) - inside, _admitting(self._problem, region, fit.scene)
        return Rival(fit.scene, Outside(fit.scene.named(OWN), gain, gain > DECISIVE, priors))

    @property
    def microscope_explains(self) -> bool:
        """Whether the run takes its microscope to be known, and another fits decisively better."""
        if self.microscope == "unknown" or not self._inside.improvable:
            return False
        return _height(self._imperfect) - _height(self._inside) > MICROSCOPE

    def _is_twins(self, region: Ranges) -> bool:
        """Where spheres of lower index are common, the data must rule them out."""
        return self._problem.hologram.optics.medium_index > TWINNED and set(region) == {"index"}

    def _best_in(self, region: Ranges) -> WholeFit | None:
        """Each stage is dearer than the last, and is left out if that one shows no hope."""
        problem, own = _within(self._problem, region), self._coarse.objective
        there = inner.from_meshes(Grid(CoarseFit(problem, own.rings, own.reach)), self._meshes(region))
        if not there:
            return None
        inside = own.out_to(there.objective.reach).carried(self._coarse)
        to_beat, leniency = inside.costs[0], inside.objective.leniency(inside.costs[0])
        if there.costs[0] > to_beat + 100 * leniency:
            return None
        there = explore(there, inner.hop, inner.MOST_HOPS if there.costs[0] < to_beat else 1)

        # Where there is much to gain, a sphere that ties on the inner rings may win by what they cannot show.
        hopeful = self._is_twins(region) or self._inside.improvable
        points = there.points[there.costs < to_beat + (TIE if hopeful else 0) * leniency]
        points = points[_excluded(self._problem, problem.scenes(points)).any(axis=0)]
        if not len(points):
            return None
        starts, gain = self._tried(problem, problem.scenes(spheres_among(problem, points)[:FITTED]))
        if gain < (-TIE if self._is_twins(region) else DECISIVE / 2):
            return None
        fit = self._peak(problem, starts)
        return fit if _excluded(self._problem, fit.scene).any() else None

    def _meshes(self, region: Ranges) -> list[Mesh]:
        meshes, left = [SMALL_SPHERES, LARGE_SPHERES], inner.unexplained(self._coarse)
        if "z" in region:
            farthest = _within(self._problem, {}).priors.bounds("z")[1]
            if abs(self._best.sphere.z[0]) < 0.4 * farthest and left < inner.POOR / 4:
                return []  # a good fit so near the focus does not stand for a sphere so far from it
            least = self._best.microscope.wavenumber[0] * farthest
            meshes = [dataclasses.replace(m, heights=m.heights[np.abs(m.heights) > least]) for m in meshes]
            return meshes if inner.in_doubt(self._coarse) else meshes[:1]
        if region and left < inner.POOR:
            return [mesh.around(self._best) for mesh in (*meshes, IN_FOCUS)]
        return meshes

    def _tried(self, problem: Problem, starts: Scenes) -> tuple[Scenes, float]:
        """Where a few steps on the whole window lead, best first, and the cost that the first gains."""
        fit = self._inside
        # Even a wrong sphere shows where the rim is.
        starts = Scenes.joined([starts, starts.replace(**self._best.named(("beta", "soft_edge")))])
        squares = LeastSquares(lambda points: fit.residuals_of(problem.scenes(points)), problem.coordinates)
        points, costs = squares.holding("x", "y").descend(
            problem.points(starts.moved_to(fit.scene.centres)), 4
        )
        return problem.scenes(points[costs.argsort()[:FITTED]]), fit.squares.cost(fit.reference[None])[
            0
        ] - costs.min()

    @functools.cached_property
    def _inside(self) -> WholeFit:
        if self._loose:
            return self._peak(self._loose, self._best)
        if self._density is self._found.fit.density:
            return self._found.fit
        others = self._problem.scenes(inner.candidates(self._coarse))
        return self._peak(self._problem, Scenes.joined([self._best, others]))

    @functools.cached_property
    def _imperfect(self) -> WholeFit:
        """Under the lens model and an unknown microscope. A term that was given a prior keeps it."""
        problem, priors = self._problem, (self._loose or self._problem).priors
        unknown = set(TERMS) - priors.given | set(priors.correlated.names) - set(CONSTANTS)
        kept = {name: Stored(spec) for name, spec in priors.specs.items() if name not in unknown}
        freed = Problem(
            problem.hologram, Priors(kept, problem.hologram, "lens", "unknown"), "lens", problem.noise
        )
        fit = CoarseFit(freed, self._coarse.objective.rings, self._coarse.objective.reach)
        lens = fit.usual.named({"soft_edge"} | {"beta"} - set(priors.specs))
        starts = problem.scenes(inner.candidates(self._coarse)).replace(**lens)
        points = inner.candidates(explore(nearest(fit, freed.points(starts)), inner.hop, 2))[:FITTED]
        return self._peak(freed, Scenes.joined([freed.scenes(points), self._best.replace(**lens)]))

    def _peak(self, problem: Problem, starts: Scenes) -> WholeFit:
        minima = refined(problem, self._density, starts)
        scanned = rim.scan(minima.objective, minima.points[0])
        return WholeFit.about(problem, self._density, scanned.points[0])


def _height(fit: WholeFit) -> float:
    return fit.log_likelihood - fit.tension


def regions(problem: Problem) -> list[Ranges]:
    """Those that the priors lack, plainest first. Each is the default prior, but for some ranges."""
    medium, (low, high) = problem.hologram.optics.medium_index, PARAMETERS["z"].limits
    every: list[Ranges] = [
        {},
        {"z": (low if problem.model == "lens" else 0.0, high)},
        *([{"index": (0.9, medium)}] if medium > 1 else []),  # bubbles and droplets
        {"absorption": (0.0, 0.5)},  # dyed and magnetic beads
        {"index": (PARAMETERS["index"].limits[0], 3.0), "absorption": (0.5, 10.0)},  # metals
    ]
    optics, lacking = problem.hologram.optics, []
    for region in every:
        priors = _within(problem, region).priors
        bulk = Scenes.of(optics, {name: priors.quantile(name, np.array([0.01, 0.99])) for name in OWN})
        if _excluded(problem, bulk).any():
            lacking.append(region)
    return lacking


def _within(problem: Problem, region: Ranges) -> Problem:
    """The same pixels and microscope, and the region's spheres, which are uniform."""
    priors, own = problem.priors, (*OWN, *owned_by("core"))
    kept = {
        name: Stored(spec, name in priors.hidden) for name, spec in priors.specs.items() if name not in own
    }
    return problem.with_priors(Priors(kept | region, problem.hologram, problem.model))


def _excluded(problem: Problem, scenes: Scenes) -> np.ndarray:
    """Whether the prior of each of `OWN` excludes each scene, (len(OWN), n)."""
    ends = np.array([problem.priors.quantile(name, ENDS) for name in OWN])
    values = np.array([getattr(scenes.sphere, name) for name in OWN])
    return (values < ends[:, :1]) | (values > ends[:, 1:])


def _admitting(problem: Problem, region: Ranges, scene: Scenes) -> Ranges:
    """For each prior that excludes `scene`, a range that holds both that prior and the region's."""
    theirs, ranges = _within(problem, region).priors, {}
    for name in np.array(OWN)[_excluded(problem, scene)[:, 0]].tolist():
        prior = problem.priors.free.get(name)
        ours = (
            problem.priors.quantile(name, ENDS) if prior and not prior.flat else problem.priors.bounds(name)
        )
        ranges[name] = (
            float(min(ours[0], theirs.bounds(name)[0])),
            float(max(ours[1], theirs.bounds(name)[1])),
        )
    return ranges
