"""What `population` returns: each batch's kinds, and the shifts between batches."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from bayeslens.intervals import INTERVAL
from bayeslens.report import diagnostics, tables
from bayeslens.report.rounding import label, plus_minus
from bayeslens.report.rows import POOLED
from bayeslens.report.warnings import RunWarning
from bayeslens.storage.groups import Group, drawn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The most by which a kind's log radius and index may differ between batches.
SAME_KIND = np.array([0.25, 0.06])
_MANY_LOST = 0.2  # of a batch's particles


@dataclass(frozen=True, kw_only=True, eq=False)
class BatchFit:
    """One batch's draws, (chain, draw, kind, ...), with the largest kind first.

    Attributes:
        beads: The radius and the index of each that was used, and their sds given the microscope: (beads, 4).
        outlying: Which of them are likelier to be outliers than not.
        shares: With the outliers' last.
        means, spreads: Of radius and index.
        loadings: For each kind, how its means move with each standard error that its beads share.
        warnings: How many of the beads have each code.
    """

    source: str
    particles: int
    beads: np.ndarray
    outlying: np.ndarray
    shares: np.ndarray
    means: np.ndarray
    spreads: np.ndarray
    correlations: np.ndarray
    loadings: list[dict[tuple[str, str], np.ndarray]]
    converged: bool
    finished: bool
    warnings: Counter[str]

    @property
    def microscopes(self) -> set[str]:
        return {microscope for kind in self.loadings for microscope, _ in kind}


@dataclass(frozen=True)
class Shift:
    """Of the first batch's `kind` in a later `batch`: the draws of its change in radius and index."""

    batch: int
    kind: int
    draws: np.ndarray


class Population(dict[str, list[dict[str, Any]]]):
    """The document of `bayeslens population --json`. Printing it gives the tables and the warnings."""

    fits: list[BatchFit]
    shifts: list[Shift]

    @classmethod
    def of(cls, fits: Sequence[BatchFit]) -> "Population":
        fits = _with_shared_errors(fits)
        shifts = [shift for place in range(1, len(fits)) for shift in _shifts(fits, place)]
        population = cls(
            batches=[_batch_json(fit) for fit in fits],
            shifts=[
                {"from": fits[0].source, "to": fits[each.batch].source, "kind": each.kind}
                | {name: _estimate(each.draws[..., column]) for column, name in enumerate(POOLED)}
                for each in shifts
            ],
            warnings=[vars(warning) for warning in _warnings(fits, shifts)],
        )
        population.fits, population.shifts = fits, shifts
        return population

    @property
    def text(self) -> str:
        counts = "\n".join(self._counts())
        blocks = (
            counts,
            tables.aligned(self._kinds_table(), left=3),
            tables.aligned(self._shifts_table(), left=3),
        )
        return "\n\n".join(filter(None, [*blocks, tables.wrapped(_NOTE)]))

    def plot(self) -> "Figure":
        """A matplotlib Figure of index against diameter, with the kinds' contours and both histograms."""
        from bayeslens.report.population_plots import kinds_plot

        return kinds_plot(self.fits)

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the tables, the warnings and the plots as one page that needs no other file."""
        from bayeslens.report.pages import write_page
        from bayeslens.report.population_plots import shifts_plot

        write_page(
            path,
            "population.html",
            counts=self._counts(),
            warnings=self["warnings"],
            kinds=self._kinds_table(),
            shifts=self._shifts_table(),
            note=_NOTE,
            plot=self.plot(),
            shifts_plot=shifts_plot(self.fits, self.shifts) if self.shifts else None,
        )

    def to_arviz(self) -> Any:
        """The draws, named as `radius_mean_0_1` for batch 0 and kind 1, and `radius_shift_1_0` likewise."""
        values = {}
        for batch, fit in enumerate(self.fits):
            for kind in range(len(fit.loadings)):
                values[f"share_{batch}_{kind}"] = fit.shares[..., kind]
                for column, name in enumerate(POOLED):
                    values[f"{name}_mean_{batch}_{kind}"] = fit.means[..., kind, column]
                    values[f"{name}_spread_{batch}_{kind}"] = fit.spreads[..., kind, column]
        for each in self.shifts:
            values |= {
                f"{name}_shift_{each.batch}_{each.kind}": each.draws[..., i] for i, name in enumerate(POOLED)
            }
        groups: dict[str, Group] = {"posterior": drawn(values)}
        return diagnostics.to_arviz(groups, {"inference_library": "bayeslens"})

    def __repr__(self) -> str:
        return "\n\n".join(
            [self.text, *(tables.wrapped(str(RunWarning(**each))) for each in self["warnings"])]
        )

    def _counts(self) -> list[str]:
        return [
            "{source}: {used:,} of {particles:,} particles used, with {outliers:,} outlying".format(**each)
            for each in self["batches"]
        ]

    def _kinds_table(self) -> tables.Table:
        return [
            {
                "batch": batch["source"],
                "kind": str(number),
                "parameter": label(name),
                "share": _shown(kind["share"]),
                "mean": _shown(kind[name]["mean"]),
                "spread": _shown(kind[name]["spread"]),
            }
            for batch in self["batches"]
            for number, kind in enumerate(batch["kinds"])
            for name in POOLED
        ]

    def _shifts_table(self) -> tables.Table:
        return [
            {
                "from": each["from"],
                "to": each["to"],
                "kind": str(each["kind"]),
                "shift in radius (nm)": _shown(each["radius"], 1000),
                "shift in index": _shown(each["index"]),
            }
            for each in self["shifts"]
        ]


_NOTE = (
    "Values are medians ± sd. The spread is the beads' true sd, with their errors taken out. A mean's sd "
    "has the microscope's error, which no number of beads averages away. That cancels in a shift, under one "
    "calibration."
)


def _with_shared_errors(fits: Sequence[BatchFit]) -> list[BatchFit]:
    """With as many draws in each, and in each draw one value of every shared error added to the means."""
    shape = np.min([fit.shares.shape[:2] for fit in fits], axis=0).tolist()
    names = sorted({name for fit in fits for kind in fit.loadings for name in kind})
    errors = dict(zip(names, np.random.default_rng(0).standard_normal((len(names), *shape, 1)), strict=True))
    cut, moved = np.s_[: shape[0], -shape[1] :], []
    for fit in fits:
        shared = [
            sum((errors[n] * each for n, each in kind.items()), np.zeros((*shape, 2)))
            for kind in fit.loadings
        ]
        own = {name: getattr(fit, name)[cut] for name in ("shares", "spreads", "correlations")}
        moved.append(replace(fit, means=fit.means[cut] + np.stack(shared, axis=2), **own))
    return moved


def _shifts(fits: Sequence[BatchFit], batch: int) -> list[Shift]:
    """Each of the first batch's kinds is paired with the nearest of a later one's, if any is like it."""
    first, later = fits[0].means, fits[batch].means
    ours, theirs = (
        np.column_stack([np.log(each[:, 0]), each[:, 1]]) for each in (first.mean((0, 1)), later.mean((0, 1)))
    )
    distances = np.linalg.norm((ours[:, None] - theirs) / SAME_KIND, axis=-1)
    pairs = zip(*optimize.linear_sum_assignment(distances.clip(max=1)), strict=True)
    only = distances.size == 1  # which the user means to compare, however they differ
    return [
        Shift(batch, int(i), later[:, :, j] - first[:, :, i]) for i, j in pairs if only or distances[i, j] < 1
    ]


def _batch_json(fit: BatchFit) -> dict[str, Any]:
    kinds = [
        {"share": _estimate(fit.shares[..., kind])}
        | {
            name: {"mean": _estimate(fit.means[..., kind, i]), "spread": _estimate(fit.spreads[..., kind, i])}
            for i, name in enumerate(POOLED)
        }
        for kind in range(len(fit.loadings))
    ]
    counts = {"particles": int(fit.particles), "used": len(fit.beads), "outliers": int(fit.outlying.sum())}
    return {"source": fit.source, **counts, "kinds": kinds}


def _estimate(draws: np.ndarray) -> dict[str, float]:
    low, high = diagnostics.hdi(draws)
    return {"value": float(np.median(draws)), "sd": float(draws.std()), "low": low, "high": high}


def _shown(estimate: dict[str, float], scale: float = 1.0) -> str:
    return plus_minus(scale * estimate["value"], scale * estimate["sd"])


def _warnings(fits: Sequence[BatchFit], shifts: Sequence[Shift]) -> Iterator[RunWarning]:
    for place, fit in enumerate(fits):
        if not fit.finished:
            yield RunWarning("unfinished", f"The track in {fit.source} has frames left to fit.")
        if not fit.converged:
            message = (
                f"The chains of {fit.source} have not converged, so its {INTERVAL:.0%} intervals are rough."
            )
            yield RunWarning("not-converged", f"{message} It may have fewer kinds than were fitted.")
        if (lost := fit.particles - len(fit.beads)) > _MANY_LOST * fit.particles:
            yield RunWarning(
                "left-out",
                f"{lost:,} of the {fit.particles:,} particles in {fit.source} have no answer, and are left "
                "out. The shares are of the others, and a kind that fits badly may be missing.",
            )
        if crowded := fit.warnings["several-spheres"]:
            message = f"{crowded:,} beads in {fit.source} have a neighbour's fringes in their windows"
            yield RunWarning("several-spheres", f"{message}, which may widen the spreads.")
        if place and fit.microscopes.isdisjoint(fits[0].microscopes):
            yield RunWarning(
                "different-microscopes",
                f"{fits[0].source} and {fit.source} share no calibration, so the microscope's error does not "
                "cancel in their shifts. Track both with the same --microscope.",
            )
        if place and not any(each.batch == place for each in shifts):
            yield RunWarning("no-shift", f"No kind in {fit.source} is like one in {fits[0].source}.")
