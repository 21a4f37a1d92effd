"""Everything that is worked out from a Record, each part once and only when it is needed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from bayeslens.binning import ring_means
from bayeslens.intervals import INTERVAL
from bayeslens.model.asymmetries import PRIOR_SDS
from bayeslens.model.makeup import Makeup
from bayeslens.model.parameters import CONSTANTS, TERMS, declared, owned_by
from bayeslens.priors.correlated import Correlated
from bayeslens.priors.distributions import Prior, note_of_cut, prior_of
from bayeslens.report import diagnostics
from bayeslens.report.derived import Derived, derive
from bayeslens.report.edges import Edge, find_edge
from bayeslens.report.modes import find_modes
from bayeslens.report.shares import noise_shares
from bayeslens.storage.record import Record

# Lighter modes count if together they hold this share, or widen some parameter by this factor.
_MINOR_WEIGHT = 0.03
_MINOR_WIDENING = 1.5
_WITHIN = 3.0  # sd
_ONE_SD = (0.1587, 0.8413)  # the shares of a normal distribution below −1 and 1 sd
_QUANTILES = 4000  # that stand for a distribution


@dataclass(frozen=True)
class Estimate:
    """One parameter's row of the summary. What too few draws leave undefined is NaN."""

    mean: float
    sd: float
    median: float
    hdi_low: float
    hdi_high: float
    r_hat: float
    ess_bulk: float
    ess_tail: float
    unit: str
    sd_noise: float  # the sd that would remain if the microscope were known

    @classmethod
    def of_normal(cls, mean: float, sd: float, unit: str) -> "Estimate":
        """Of a term of the microscope that was integrated out in closed form, and so has no chains."""
        half, nan = sd * NormalDist().inv_cdf((1 + INTERVAL) / 2), math.nan
        return cls(mean, sd, mean, mean - half, mean + half, nan, nan, nan, unit, 0.0)

    def without_values(self) -> "Estimate":
        """Only its unit, and what it says of convergence."""
        nan = math.nan
        return replace(self, mean=nan, sd=nan, median=nan, hdi_low=nan, hdi_high=nan, sd_noise=nan)


@dataclass(frozen=True)
class Mode:
    """One mode's share of the draws, and each free parameter's mean and sd within it."""

    weight: float
    mean: dict[str, float]
    sd: dict[str, float]
    sampled: bool = True

    def holds(self, other: "Mode") -> bool:
        """Whether the `other`'s sphere lies within this one's draws."""
        own = (name for name in other.mean if declared(name).owner != "microscope")
        return all(abs(other.mean[name] - self.mean[name]) < _WITHIN * self.sd[name] for name in own)


class Analysis:
    """The numbers behind a run's table, warnings and plots.

    Attributes:
        sampled: The run as it was sampled, by which convergence is judged.
        record: The same with the error of any parameters that it held, which are free in this.
    """

    def __init__(self, sampled: Record) -> None:
        self.sampled, self.record = sampled, (record := sampled.reported)
        self.sampled_chains = {name: sampled.draws[..., i] for i, name in enumerate(sampled.names)}
        self.chains = {name: record.draws[..., i] for i, name in enumerate(record.names)}
        self.term_chains = {name: record.term_draws[..., i] for i, name in enumerate(record.terms)}
        # What is not known of the microscope, whether it is integrated out or was given a prior.
        self.unknowns = {
            name: chains
            for name, chains in (self.chains | self.term_chains).items()
            if name in (*TERMS, *CONSTANTS)
            or (declared(name).owner == "microscope" and "correlations" in record.priors[name])
        }
        self.pooled = record.draws.reshape(-1, len(record.names))
        self.fixed, self.makeup = _fixed(record), Makeup.of(record.priors)
        self.has_sphere = not record.fit.no_sphere

    @cached_property
    def converged(self) -> bool:
        return diagnostics.converged(self.sampled.draws)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {
            name: self._estimate(name, chains, self.noise_shares[name])
            for name, chains in self.chains.items()
        }

    @cached_property
    def terms(self) -> dict[str, Estimate]:
        """Those of the microscope that are not fixed."""
        drawn = (name for name in TERMS if name in self.unknowns)
        normal = self.record.fit.asymmetries if len(self.pooled) else {}
        return {name: self._estimate(name, self.unknowns[name], 0.0) for name in drawn} | {
            name: Estimate.of_normal(mean, sd, "rad") for name, (mean, sd) in normal.items()
        }

    @cached_property
    def derived(self) -> dict[str, Derived]:
        return derive(self.makeup, self.fixed | self.chains)

    @cached_property
    def derived_estimates(self) -> dict[str, Estimate]:
        return {
            name: self._estimate(name, each.chains, self.noise_shares[name], each.unit)
            for name, each in self.derived.items()
        }

    @cached_property
    def noise_shares(self) -> dict[str, float]:
        """The share of each quantity's variance that would remain if the microscope were known."""
        of_coma = self.record.fit.of_coma
        return {
            name: share * (1 - of_coma.get(name, 0.0)) for name, share in self._shares_given_terms().items()
        }

    def _shares_given_terms(self) -> dict[str, float]:
        chains = self.chains | {name: each.chains for name, each in self.derived.items()}
        if self.sampled.shared and len(self.pooled) > 1:
            return {name: self._share_if_held(name) for name in self.chains}
        if not self.unknowns:
            return dict.fromkeys(chains, 1.0)
        shares = noise_shares(*(np.stack([*each.values()], axis=-1) for each in (chains, self.unknowns)))
        return dict(zip(chains, shares.tolist(), strict=True)) | dict.fromkeys(
            self.unknowns.keys() & chains, 0.0
        )

    @cached_property
    def narrowing(self) -> dict[str, float]:
        """The width of each term's posterior over its prior's, on the scale on which that prior is normal."""
        from scipy.special import ndtri_exp

        widths = {}
        for name, chains in self.term_chains.items():
            scores = ndtri_exp(self.priors[name].distribution.logcdf(np.quantile(chains, _ONE_SD)))
            widths[name] = float(np.ptp(scores)) / 2
        return widths | {name: sd / PRIOR_SDS[name] for name, (_, sd) in self.record.fit.asymmetries.items()}

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Of the free parameters and terms."""
        record = self.record
        return {name: record.limits.get(name, declared(name).limits) for name in record.names + record.terms}

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Of the same, as the sampler had them."""
        return {name: prior_of(name, self.record.priors[name], ends) for name, ends in self.limits.items()}

    @cached_property
    def learned(self) -> Correlated:
        """The part of the prior that a calibration, or a movie's other frames, gave."""
        return Correlated.among({name: self.record.priors[name] for name in self.limits})

    @property
    def fixed_of_note(self) -> dict[str, float]:
        """The fixed parameters, less those that are neutral as they usually are."""
        return {
            name: value
            for name, value in self.fixed.items()
            if declared(name).prior or value != declared(name).neutral
        }

    @property
    def notes_on_priors(self) -> list[str]:
        own = (name for name in self.record.names if name not in self.learned.names)
        return [note for name in own if (note := note_of_cut(name, self.priors[name], self.limits[name]))]

    @cached_property
    def edges(self) -> dict[str, Edge]:
        """The parameters that their priors set."""
        found = {name: find_edge(chains, self.priors[name]) for name, chains in self.chains.items()}
        learned = self.learned.names  # which one hologram is not meant to add to
        return {
            name: replace(edge, harmless=self._is_harmless(name, edge))
            for name, edge in found.items()
            if edge and name not in learned
        }

    @cached_property
    def modes(self) -> list[Mode]:
        """The separate modes, heaviest first, or none if one is all that matters.

        Beta is searched last and alone, so that its many teeth do not bury a distant mode of the sphere.
        A trace of absorption makes no other sphere, unless it moves the rest.
        """
        names = np.array(self.record.names)
        for searched in (~np.isin(names, ("beta", "absorption")), names == "beta"):
            parts = [self.pooled[rows] for rows in self._split_along(searched)]
            if len(parts) > 1 and self._others_matter(parts[0]):
                return [self._mode(part) for part in parts]
        return []

    @cached_property
    def spheres(self) -> list[Mode]:
        """The distinct spheres among the draws, heaviest first. The microscope's own modes do not count.

        Those that were too light to be sampled come last, by Laplace's approximation.
        """
        if len(self.pooled) < 2:
            return [Mode(1.0, {}, {})]
        drawn = [self._mode(self.pooled[rows]) for rows in self.rows_of_spheres]
        listed = []
        for weight, estimates in self.record.fit.lighter:
            shown = {name: estimates[name] for name in self.record.names if name in estimates}
            means, sds = ({name: pair[part] for name, pair in shown.items()} for part in (0, 1))
            listed.append(Mode(weight, means, sds, sampled=False))
        others = [mode for mode in listed if not any(each.holds(mode) for each in drawn)]
        left = 1 - sum(mode.weight for mode in others)
        return [*(replace(mode, weight=mode.weight * left) for mode in drawn), *others]

    @cached_property
    def rows_of_spheres(self) -> list[np.ndarray]:
        """The rows of `pooled` that each of the sampled ones has."""
        names = self.record.names
        return self._split_along(
            np.array([declared(name).owner != "microscope" and name != "absorption" for name in names])
        )

    @cached_property
    def best(self) -> dict[str, float]:
        """Every parameter at the draw of highest likelihood, or before any draw, at the search's best fit."""
        if not len(self.pooled):
            return self.record.fit.best
        record = self.sampled
        best = np.unravel_index(record.log_likelihood.argmax(), record.log_likelihood.shape)
        values = np.hstack([record.draws[best], record.term_draws[best]]).tolist()
        return _fixed(record) | dict(zip((*record.names, *record.terms), values, strict=True))

    def best_of_each(self, name: str) -> np.ndarray:
        """A parameter of every sphere, in `best`."""
        return np.array([self.best[each] for each in self.makeup.each(name)])

    def image_at(self, values: Mapping[str, float]) -> np.ndarray:
        """The exact model in the window, at these values of the free parameters and terms."""
        from bayeslens.model.simulation import simulate

        hologram, sphere = self.record.hologram, dict[str, Any](self.fixed | dict(values))
        optics = replace(hologram.optics, **{name: sphere.pop(name) for name in CONSTANTS if name in sphere})
        for name, start in zip("xy", hologram.origin * optics.pixel_sides, strict=True):
            for each in self.makeup.each(name):
                sphere[each] -= start
        if self.makeup.spheres > 1:
            sphere |= {
                name: [sphere.pop(each) for each in self.makeup.each(name)] for name in owned_by("sphere")
            }
        return simulate(optics, hologram.image.shape, model=self.record.model, **sphere)

    @cached_property
    def best_image(self) -> np.ndarray:
        """With the lens's fitted coma and astigmatism, and so at the place that goes with those."""
        fit = self.record.fit
        if not fit.asymmetries:
            return self.image_at(self.best)
        place = {name: fit.best[name] for name in (*self.makeup.each("x"), *self.makeup.each("y"))}
        return self.image_at(self.best | place | {name: mean for name, (mean, _) in fit.asymmetries.items()})

    @cached_property
    def level(self) -> float:
        """The illumination at which `best_image` fits the window best."""
        hologram = self.record.hologram
        pixels, model = hologram.image[~hologram.mask], self.best_image[~hologram.mask]
        return float((model @ pixels) / (model @ model))

    @cached_property
    def data(self) -> np.ma.MaskedArray:
        """The window, divided by that."""
        return np.ma.array(self.record.hologram.image / self.level, mask=self.record.hologram.mask)

    def profile(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The radii in µm of rings one pixel wide about the first sphere, and an image's mean over each."""
        hologram, distances = self.record.hologram, self._distances
        values = np.asarray(image)[~hologram.mask]
        _, radii, means = ring_means(distances / hologram.optics.pixel_size, distances, values)
        return radii, means

    @cached_property
    def _distances(self) -> np.ndarray:
        x, y = (hologram := self.record.hologram).pixel_centers()
        return np.hypot(x - self.best_of_each("x")[0], y[:, None] - self.best_of_each("y")[0])[~hologram.mask]

    @cached_property
    def residual_rms(self) -> float:
        return math.sqrt(np.mean((self.data - self.best_image) ** 2))

    def _estimate(
        self, name: str, chains: np.ndarray, noise_share: float, unit: str | None = None
    ) -> Estimate:
        unit, shared = declared(name).unit if unit is None else unit, self.sampled.shared
        if chains.size < 2:
            nan = math.nan
            return Estimate(nan, nan, nan, nan, nan, nan, nan, nan, unit, nan)
        # A held parameter's figures come from no draws, so that every frame gives the very same.
        figures = margin(self.priors[name]) if shared and name in shared.specs else _figures(chains)
        found, sd_noise = diagnostics.diagnose(self.sampled_chains.get(name, chains)), math.sqrt(noise_share)
        checks = {"r_hat": found.r_hat, "ess_bulk": found.ess_bulk, "ess_tail": found.ess_tail}
        return Estimate(**figures, **checks, unit=unit, sd_noise=figures["sd"] * sd_noise)

    def _share_if_held(self, name: str) -> float:
        """Of a sampled parameter, this frame's own noise. Of a held one, what the microscope leaves."""
        if name in self.unknowns:
            return 0.0
        if name in self.sampled_chains:
            return min(float(self.sampled_chains[name].var() / (self.chains[name].var() + 1e-300)), 1.0)
        held = self.learned
        places = [held.names.index(each) for each in (name, *self.unknowns) if each in held.names]
        covariance = held.covariance[np.ix_(places, places)]
        return float(1 / (np.linalg.inv(covariance)[0, 0] * covariance[0, 0]))

    def _is_harmless(self, name: str, edge: Edge) -> bool:
        """The widest rays leave no trace in a window, and a default prior is meant to have rare parts."""
        if name == "beta":
            return edge.kind in ("upper", "repeat")
        is_default = self.record.priors[name]["distribution"] == "mixture"
        return is_default and (edge.kind == "tail" or name == "absorption")

    def _split_along(self, searched: np.ndarray) -> list[np.ndarray]:
        """The rows of each mode that the `searched` parameters show."""
        ess = np.array([estimate.ess_bulk for estimate in self.estimates.values()])
        return find_modes(self.pooled[:, searched], ess[searched])

    def _others_matter(self, main: np.ndarray) -> bool:
        heavy = len(main) < (1 - _MINOR_WEIGHT) * len(self.pooled)
        return heavy or bool((self.pooled.std(axis=0) > _MINOR_WIDENING * main.std(axis=0)).any())

    def _mode(self, part: np.ndarray) -> Mode:
        return Mode(len(part) / len(self.pooled), self._by_name(part.mean(0)), self._by_name(part.std(0)))

    def _by_name(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.record.names, values.tolist(), strict=True))


def margin(distribution: Prior) -> dict[str, float]:
    """Its mean, sd, median and interval."""
    return _figures(distribution.quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES))


def _figures(values: np.ndarray) -> dict[str, float]:
    low, high = diagnostics.hdi(values)
    mean, sd, median = float(values.mean()), float(values.std(ddof=1)), float(np.median(values))
    return {"mean": mean, "sd": sd, "median": median, "hdi_low": low, "hdi_high": high}


def _fixed(record: Record) -> dict[str, float]:
    return {name: prior["fixed"] for name, prior in record.priors.items() if "fixed" in prior}
