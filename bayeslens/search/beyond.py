"""A look just beyond the priors: would a sphere that they exclude, or an imperfect microscope, fit better?"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from bayeslens.likelihood.noise import Spectrum
from bayeslens.likelihood.priors import Priors
from bayeslens.likelihood.problem import Problem
from bayeslens.likelihood.specs import Stored
from bayeslens.likelihood.sums import CorrelatedLikelihood, Likelihood
from bayeslens.model.parameters import CONSTANTS, PARAMETERS, TERMS, owned_by
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Outside
from bayeslens.search import modes
from bayeslens.search.descent import LeastSquares
from bayeslens.search.grid import IN_FOCUS, LARGE_SPHERES, SMALL_SPHERES, Grid
from bayeslens.search.hopping import hop
from bayeslens.search.minima import Minima, refit, spheres_among
from bayeslens.search.scans import scan
from bayeslens.search.settling import SHARP_RIM, anchor
from bayeslens.search.sketch import Sketch
from bayeslens.search.whole import WholeFit
from bayeslens.threads import shared

Ranges = dict[str, tuple[float, float]]

OWN = ("z", "radius", "index", "absorption")  # the parameters that a region sets
LOWEST_INDEX = 0.9  # a little under a bubble's
DARK = 0.5  # the absorption that parts dyed and magnetic beads from metals
METALS: Ranges = {"index": (PARAMETERS["index"].limits[0], 3.0), "absorption": (DARK, 10.0)}
ENDS = np.array([1e-4, 1 - 1e-4])  # a prior excludes what is beyond these quantiles
BULK = np.array([0.01, 0.99])  # of a region: if the priors hold this much, it has been searched
TWINNED = 1.4  # the medium's index above which water and silica are spheres of lower index

# Differences of the peak's log-posterior. Noise alone gives one more parameter 0.5, and six about 3.
DECISIVE = 8.0
MICROSCOPE = 15.0
# Differences of χ². They only spare work.
WORTH_HOPPING = 100.0
WORTH_TRYING, WORTH_SETTLING, TIE = 2.0, 5.0, -40.0
TRYING_STEPS = 4
LOW = (
    40.0  # µm; a good fit nearer to the focus than this does not stand for a sphere beyond the default prior
)
FITTED = 3  # spheres of a region


@dataclass(frozen=True)
class Peak:
    """A fit, and its log-likelihood less the pull of the priors that have a peak."""

    fit: WholeFit
    scene: Scenes
    height: float


@dataclass(frozen=True)
class Rival:
    """A scene that the priors exclude, and what a run stores of it."""

    scene: Scenes
    outside: Outside


class Beyond:
    """Rivals of the `whole` fit, which came from the `found` minima of a `sketch`.

    All are judged under correlated noise and the model's error, whatever the run's own noise is. Under white
    noise, any freedom is decisive on a real hologram. A fit that holds its microscope still is judged under
    the `loose` problem, which lets it move as far as its calibration does.
    """

    def __init__(
        self,
        whole: WholeFit,
        likelihood: Likelihood,
        spectrum: Spectrum,
        sketch: Sketch,
        found: Minima,
        loose: Problem | None = None,
    ) -> None:
        self._whole, self._given, self._spectrum = whole, likelihood, spectrum
        self._problem, self._sketch, self._found = whole.problem, sketch, found
        self._best, self._loose = whole.problem.scenes(whole.reference), loose
        self.microscope = (loose or whole.problem).microscope

    def rival(self) -> Rival | None:
        """The best sphere that the priors exclude, if a reader must know of it."""
        problem, rivals = self._problem, []
        lacking = regions(problem)
        # Where such twins are common, the data must rule the twin out.
        twins = [
            problem.hologram.optics.medium_index > TWINNED and set(each) == {"index"} for each in lacking
        ]
        peaks = shared(lambda pair: self._best_in(*pair), zip(lacking, twins, strict=True))
        for region, twin, peak in zip(lacking, twins, peaks, strict=True):
            if peak and peak.height - self._inside.height > (-DECISIVE if twin else DECISIVE):
                rivals.append((peak, region))
        if not rivals:
            return None
        # Absorption can stand in for much, so of spheres that fit alike, the plainest is named.
        highest = max(peak.height for peak, _ in rivals)
        peak, region = next(each for each in rivals if each[0].height > highest - DECISIVE / 2)
        if self.microscope_explains and self._imperfect.height > peak.height:
            return None
        gain, priors = peak.height - self._inside.height, _admitting(problem, region, peak.scene)
        return Rival(peak.scene, Outside(peak.scene.named(OWN), gain, gain > DECISIVE, priors))

    @property
    def microscope_explains(self) -> bool:
        """Whether the run takes its microscope to be known, and another fits decisively better."""
        if self.microscope == "unknown" or not self._inside.fit.strained:
            return False
        return self._imperfect.height - self._inside.height > MICROSCOPE

    def _best_in(self, region: Ranges, twin: bool) -> Peak | None:
        problem = _within(self._problem, region)
        grid, found = Grid(problem, self._sketch.centre), None
        meshes = [SMALL_SPHERES, LARGE_SPHERES]
        left = self._sketch.unexplained(self._found.costs[0])
        if "z" in region:
            if abs(self._best.sphere.z[0]) < LOW and left < modes.POOR / 4:
                return None
            least = self._best.microscope.wavenumber[0] * _within(problem, {}).priors.bounds("z")[1]
            meshes = [dataclasses.replace(m, heights=m.heights[np.abs(m.heights) > least]) for m in meshes]
            meshes = meshes[: 1 + modes.in_doubt(self._sketch, self._found)]
        elif region and left < modes.POOR:
            meshes = [mesh.around(self._best) for mesh in (*meshes, IN_FOCUS)]
        for mesh in meshes:
            found = modes.look(grid, mesh, found) or found
        if not found:
            return None

        sketch, minima = found
        inside = refit(Sketch(self._problem, sketch.centre, sketch.reach), self._found.points[:1]).costs[0]
        scale = sketch.signal / sketch.allowing(inside).signal
        if minima.costs[0] > inside + WORTH_HOPPING * scale:
            return None
        minima = hop(sketch, minima, most=8 if minima.costs[0] < inside else 1)
        excluded = _excluded(self._problem, problem.scenes(minima.points)).any(axis=0)
        # Where there is much to gain, a sphere that ties in the sketch may win by signs that it cannot see.
        least_gain = TIE if twin or self._inside.fit.strained else WORTH_TRYING
        points = minima.points[excluded & (minima.costs < inside - least_gain * scale)]
        if not len(points):
            return None
        starts = problem.scenes(spheres_among(problem, points, coarse=True)[:FITTED])
        # Even a wrong sphere shows where the rim is.
        rim = self._best.named(("beta", "soft_edge"))
        points, gains = self._tried(problem, Scenes.joined([starts, starts.replace(**rim)]))
        if gains.max() < (TIE if twin else WORTH_SETTLING):
            return None
        peak = self._peak(problem, points[gains.argsort()[-FITTED:]])
        return peak if _excluded(self._problem, peak.scene).any() else None

    def _tried(self, problem: Problem, starts: Scenes) -> tuple[np.ndarray, np.ndarray]:
        """Where a few steps on the whole window lead, and the χ² that each gains, with the noise as it is."""
        fit = self._inside.fit
        moving = np.flatnonzero(~np.isin(problem.priors.names, ("x", "y")))
        squares = LeastSquares(
            lambda points: fit.residuals_of(problem.scenes(points)), problem.coordinates, moving
        )
        points, costs = squares.descend(problem.points(starts.moved_to(fit.centre)), TRYING_STEPS, 1e-4)
        return points, fit.squares.cost(fit.reference[None])[0] - costs

    @functools.cached_property
    def _inside(self) -> Peak:
        if self._loose:
            return self._peak(self._loose, self._loose.points(self._best))
        if self._judge is self._given:
            return self._peak_at(self._whole)
        points = [self._whole.reference, *modes.candidates(self._sketch, self._found)]
        return self._peak(self._problem, np.array(points))

    @functools.cached_property
    def _imperfect(self) -> Peak:
        """Under the lens model and an unknown microscope. A term that was given a prior keeps it."""
        problem, priors = self._problem, (self._loose or self._problem).priors
        unknown = set(TERMS) - priors.given | set(priors.correlated.names) - set(CONSTANTS)
        kept = {name: Stored(spec) for name, spec in priors.specs.items() if name not in unknown}
        freed = Problem(
            problem.hologram, Priors(kept, problem.hologram, "lens", "unknown"), "lens", problem.noise
        )
        sketch = Sketch(freed, self._sketch.centre, self._sketch.reach)
        lens = sketch.usual.named({"soft_edge"} | {"beta"} - set(priors.specs))
        starts = problem.scenes(modes.candidates(self._sketch, self._found)).replace(**lens)
        minima = hop(sketch, refit(sketch, freed.points(starts)), most=2)
        points = modes.candidates(sketch, minima)[:FITTED]
        return self._peak(freed, np.vstack([points, freed.points(self._best.replace(**lens))]))

    def _peak(self, problem: Problem, starts: np.ndarray) -> Peak:
        space = self._judge.discrepancy
        fit, minima = anchor(problem, space, problem.points(problem.scenes(starts).moved_to(space.centre)))
        if problem.scenes(fit.reference).microscope.soft_edge[0] < SHARP_RIM:
            fit = anchor(problem, space, scan(fit, minima.points[0]).points[:1])[0]
        return self._peak_at(fit)

    def _peak_at(self, fit: WholeFit) -> Peak:
        problem = fit.problem
        scene = problem.scenes(fit.reference)
        image = self._judge.discrepancy.expected(problem.kernel.covering(scene), scene.centres)
        return Peak(fit, scene, float(self._judge.of_images(image)[0] - fit.pull))

    @functools.cached_property
    def _judge(self) -> CorrelatedLikelihood:
        if isinstance(self._given, CorrelatedLikelihood):
            return self._given
        return CorrelatedLikelihood(self._problem, self._problem.kernel, self._spectrum)


def regions(problem: Problem) -> list[Ranges]:
    """Those that the priors lack, plainest first. Each is the default prior, but for some ranges."""
    medium, (low, high) = problem.hologram.optics.medium_index, PARAMETERS["z"].limits
    every: list[Ranges] = [
        {},
        {"z": (low if problem.model == "lens" else 0.0, high)},
        *([{"index": (LOWEST_INDEX, medium)}] if medium > 1 else []),
        {"absorption": (0.0, DARK)},
        METALS,
    ]
    optics, lacking = problem.hologram.optics, []
    for region in every:
        priors = _within(problem, region).priors
        bulk = Scenes.of(optics, {name: priors.quantile(name, BULK) for name in OWN})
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
