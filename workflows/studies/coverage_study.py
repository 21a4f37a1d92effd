"""Fits of simulated spheres, judged against the truth: what the calibration studies share."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from results_page import table
from scipy import stats
from synthetic import NAMES, OPTICS

import bayeslens as bl


@dataclass(frozen=True)
class Study:
    """Fits of many spheres: each array but the last is (spheres, parameters)."""

    held: np.ndarray  # whether the interval holds the truth
    scores: np.ndarray  # (mean − truth) / sd
    sds: np.ndarray
    ranks: np.ndarray  # the share of draws below the truth
    seconds: np.ndarray  # of the processor
    codes: list[set[str]]

    def warned(self, *codes: str) -> np.ndarray:
        return np.array([bool(found & set(codes)) for found in self.codes])

    def count(self, *codes: str) -> int:
        return int(self.warned(*codes).sum())


def judge(image: np.ndarray, sphere: dict[str, float], seed: int, **keywords) -> tuple:
    """One row of a Study. `keywords` are those of `Posterior`."""
    start = time.process_time()
    result = bl.sample(
        bl.Posterior(bl.Hologram(image, OPTICS), **keywords), seed=seed, doubtful=True, progress=False
    )
    seconds = time.process_time() - start
    summary, draws = result.summary().loc[list(NAMES)], result.to_arviz().posterior
    truth = np.array([sphere[name] for name in summary.index])
    return (
        ((summary["hdi_low"] <= truth) & (truth <= summary["hdi_high"])).to_numpy(),
        ((summary["mean"] - truth) / summary["sd"]).to_numpy(),
        summary["sd"].to_numpy(),
        np.array([float((draws[name] < sphere[name]).mean()) for name in NAMES]),
        seconds,
        {warning.code for warning in result.warnings},
    )


def gather(rows: list[tuple]) -> Study:
    *arrays, codes = zip(*rows, strict=True)
    return Study(*map(np.array, arrays), list(codes))


def coverage_table(studies: Mapping[str, Study]) -> str:
    lines = []
    for label, study in studies.items():
        spreads = zip(study.held.mean(axis=0), study.scores.std(axis=0), strict=True)
        far, warned = (
            (np.abs(study.scores) > 4).any(axis=1),
            study.warned("misfit", "no-sphere", "outside-prior"),
        )
        counts = (far.sum(), (far & ~warned).sum(), study.count("not-converged"), warned.sum())
        cells = [f"{held:.2f} ({spread:.2f})" for held, spread in spreads]
        lines.append([label, str(len(far)), f"{study.held.mean():.3f}", *cells, *map(str, counts)])
    header = ["", "spheres", "all", *NAMES, "beyond 4 sd", "and not warned", "not converged", "warned"]
    return (
        "Share of 94% intervals that hold the truth, and in brackets the standard deviation of "
        "(mean − truth) / sd. Every sphere counts, warned of or not. The warnings counted are `misfit`, "
        "`no-sphere` and `outside-prior`.\n\n" + table(header, lines)
    )


RANKS = "Where the truth falls among the draws. Honest posteriors give flat histograms, within the grey band."


def rank_plots(studies: Mapping[str, Study]) -> Figure:
    figure = Figure(figsize=(10, 1.25 * len(studies) + 0.6))
    grid = figure.subplots(len(studies), len(NAMES), sharex=True, sharey="row", squeeze=False)
    for row, (label, study) in zip(grid, studies.items(), strict=True):
        band = stats.binom.interval(0.94, len(study.ranks), 1 / 8)
        for axes, ranks in zip(row, study.ranks.T, strict=True):
            axes.axhspan(*band, color="0.88")
            axes.hist(ranks, np.linspace(0, 1, 9), rwidth=0.85)
        row[0].set_ylabel(label.replace(", ", ",\n").replace("`", ""), fontsize=8)
    for top, bottom, name in zip(grid[0], grid[-1], NAMES, strict=True):
        top.set_title(name)
        bottom.set(xlabel="rank of the truth", xticks=[0, 1])
    return figure
