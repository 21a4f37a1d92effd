"""A look beyond what the user assumed: would another sphere or microscope, or a negative, fit far better?"""

import functools

import numpy as np

from bayeslens.likelihood.density import Density
from bayeslens.likelihood.problem import Problem
from bayeslens.model.parameters import CONSTANTS, TERMS, owned_by
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Outside
from bayeslens.priors.defaults import TRACE
from bayeslens.priors.distributions import Priors
from bayeslens.priors.specs import Stored
from bayeslens.search import inner, rim
from bayeslens.search.coarse import REACHES, CoarseFit
from bayeslens.search.found import Found
from bayeslens.search.grid import Grid
from bayeslens.search.hopping import explore
from bayeslens.search.minima import nearest
from bayeslens.search.single import on_whole_window
from bayeslens.search.whole import WholeFit, refined

OWN = ("z", "radius", "index", "absorption")  # the parameters of a uniform sphere that the search must find
ENDS = np.array([1e-4, 1 - 1e-4])  # a prior excludes what is beyond these quantiles
# Differences of the peak's log-posterior. Noise alone gives one more parameter 0.5, and six about 3.
DECISIVE, MICROSCOPE = 8.0, 15.0
PHASES = ("aberration", "secondary_aberration", "phase")  # the lens's, which a wrong side of the focus upsets
FITTED = 3  # spheres, under another microscope


class Beyond:
    """Rivals of the one sphere that a search has `found`.

    All are judged under correlated noise and the model's error, whatever the run's own noise is. Under white
    noise, any freedom is decisive on a real hologram. A fit that holds its microscope still is judged under
    the `loose` problem, which lets it move as far as its calibration does.
    """

    def __init__(self, found: Found, loose: Problem | None = None) -> None:
        assert found.coarse
        self._found, self._coarse, self._loose = found, found.coarse, loose
        self._problem, self._best = found.fit.problem, found.fit.scene

    def outside(self) -> tuple[Outside, WholeFit] | None:
        """The best sphere under the default priors, and its fit, if those that were given exclude it."""
        problem, priors = self._problem, self._problem.priors
        if priors.given.isdisjoint(OWN) or not self._inside.improvable:
            return None
        kept = (name for name in priors.specs if name not in (*OWN, *owned_by("core")))
        free = self._under({name: name in priors.hidden for name in kept}, priors, problem.model, "ideal")
        coarse = inner.search(Grid(CoarseFit(free, self._coarse.objective.rings, REACHES[0])))
        minima = on_whole_window(self._density, coarse)
        fit = WholeFit.about(minima.objective.problem, self._density, minima.points[0])

        gain, ranges = _height(fit) - _height(self._inside), _admitting(priors, fit)
        if gain < DECISIVE or not ranges:
            return None
        if self.microscope_explains and _height(self._imperfect) > _height(fit):
            return None
        return Outside(fit.scene.named(OWN), gain, ranges), fit

    @functools.cached_property
    def microscope_explains(self) -> bool:
        """Whether the run takes its microscope to be known, and another fits decisively better."""
        if (self._loose or self._problem).microscope == "unknown" or not self._inside.improvable:
            return False
        return _height(self._imperfect) - _height(self._inside) > MICROSCOPE

    def is_negative(self) -> bool:
        """Whether the image fits decisively better with bright and dark exchanged.

        A negative passes for a sphere across the focus. Only the scattered light's own intensity, and its
        phase, then have the wrong sign. It must gain as much as another microscope must.
        """
        fit = self._inside
        if fit.weighting.excess + fit.tension < MICROSCOPE:  # which is all that another fit could gain
            return False
        density, usual = self._density.of_negative(), fit.problem.scenes(fit.problem.coordinates.middle)
        scenes = Scenes.joined([self._best, self._candidates])
        mirrored = scenes.replace(z=-scenes.sphere.z, **usual.named(PHASES))
        minima = refined(fit.problem, density, mirrored)
        return _height(WholeFit.about(fit.problem, density, minima.points[0])) - _height(fit) > MICROSCOPE

    @functools.cached_property
    def _density(self) -> Density:
        own = self._found.fit.density
        return own if own.noise.correlated else Density(own.pixels.with_noise("correlated"), own.spectrum)

    @functools.cached_property
    def _inside(self) -> WholeFit:
        if self._loose:
            return self._peak(self._loose, self._best)
        if self._density is self._found.fit.density:
            return self._found.fit
        return self._peak(self._problem, Scenes.joined([self._best, self._candidates]))

    @functools.cached_property
    def _imperfect(self) -> WholeFit:
        """Under the lens model and an unknown microscope. A term that was given a prior keeps it."""
        priors = (self._loose or self._problem).priors
        unknown = set(TERMS) - priors.given | set(priors.correlated.names) - set(CONSTANTS)
        # A blur or an offset that is free, and not the calibration's, belongs to this image and stays.
        unknown -= ({"blur", "offset"} & set(priors.free)) - set(priors.correlated.names)
        freed = self._under(dict.fromkeys(set(priors.specs) - unknown, False), priors, "lens", "unknown")
        fit = CoarseFit(freed, self._coarse.objective.rings, self._coarse.objective.reach)
        lens = fit.usual.named({"soft_edge"} | {"beta"} - set(priors.specs))
        starts = freed.points(self._candidates.replace(**lens))
        points = inner.candidates(explore(nearest(fit, starts), inner.hop, 2))[:FITTED]
        return self._peak(freed, Scenes.joined([freed.scenes(points), self._best.replace(**lens)]))

    @property
    def _candidates(self) -> Scenes:
        return self._coarse.objective.problem.scenes(inner.candidates(self._coarse))

    def _under(self, kept: dict[str, bool], priors: Priors, model: str, microscope: str) -> Problem:
        """The same pixels with the default priors but for those `kept`, which says if each is hidden."""
        hologram, given = self._problem.hologram, {n: Stored(priors.specs[n], kept[n]) for n in kept}
        other = Problem(hologram, Priors(given, hologram, model, microscope), model, self._problem.noise)
        return other.corrected_for(self._problem.asymmetry)

    def _peak(self, problem: Problem, starts: Scenes) -> WholeFit:
        minima = refined(problem, self._density, starts)
        scanned = rim.scan(minima.objective, minima.points[0])
        return WholeFit.about(problem, self._density, scanned.points[0])


def _height(fit: WholeFit) -> float:
    return fit.log_likelihood - fit.tension


def _admitting(ours: Priors, rival: WholeFit) -> dict[str, tuple[float, float]]:
    """For each of our priors that excludes the `rival`, a range that holds both it and the rival's."""
    ranges = {}
    for name, value in rival.scene.named(OWN).items():
        prior = ours.free.get(name)
        low, high = prior.quantile(ENDS) if prior and not prior.flat else ours.bounds(name)
        if name in ours.given and not low <= (value if value > TRACE or name != "absorption" else 0) <= high:
            theirs = rival.problem.priors.bounds(name)
            ranges[name] = float(min(low, theirs[0])), float(max(high, theirs[1]))
    return ranges
