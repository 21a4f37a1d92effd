"""Do the 94% intervals hold the truth 94% of the time? The whole product, with no guess, on random spheres.

    python workflows/calibration.py [--spheres 90] [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

The spheres are simulated. Their noise is white, simulated speckle, or tiles of IMAGE over BACKGROUND.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import synthetic
from common import Row, save_figure, save_results
from matplotlib.figure import Figure
from scipy import stats
from synthetic import NAMES

import bayeslens as bl


@dataclass(frozen=True)
class Study:
    """Fits of many spheres: each array is (spheres, parameters)."""

    held: np.ndarray  # whether the interval holds the truth
    scores: np.ndarray  # (mean − truth) / sd
    sds: np.ndarray
    ranks: np.ndarray  # the share of draws below the truth
    codes: list[set[str]]

    def count(self, *codes: str) -> int:
        return sum(bool(found & set(codes)) for found in self.codes)


def fit(number: int, kind: str, noise: str, tile: np.ndarray | None = None) -> tuple:
    """One row of a Study. The same `number` is the same sphere in every kind of noise."""
    random = np.random.default_rng([2020, number])
    sphere = synthetic.random_sphere(number, random)
    image = synthetic.clean(sphere)
    if kind == "white":
        image = synthetic.with_white_noise(image, random)
    else:
        image = synthetic.with_speckle(image, random) if tile is None else image * tile
    result = bl.sample(
        bl.Posterior(bl.Hologram(image, synthetic.OPTICS), noise=noise), seed=number, progress=False
    )
    table, draws = result.summary(), result.to_arviz().posterior
    truth = np.array([sphere[name] for name in table.index])
    return (
        ((table["hdi_low"] <= truth) & (truth <= table["hdi_high"])).to_numpy(),
        ((table["mean"] - truth) / table["sd"]).to_numpy(),
        table["sd"].to_numpy(),
        np.array([float((draws[name] < sphere[name]).mean()) for name in NAMES]),
        {warning.code for warning in result.warnings},
    )


def gather(rows: list[tuple]) -> Study:
    *arrays, codes = zip(*rows, strict=True)
    return Study(*map(np.array, arrays), list(codes))


def table(studies: dict[tuple[str, str], Study]) -> str:
    lines = [
        "Share of 94% intervals that hold the truth, and in brackets the standard deviation of "
        "(mean − truth) / sd. Every sphere counts, warned of or not. Radii are 0.3 to 2.5 µm, indices 1.40 "
        "to 1.70 and heights −25 to 25 µm, a third of them within 3 µm of the focus. White noise is 3%.",
        "",
        f"| noise | `noise=` | spheres | all | {' | '.join(NAMES)} "
        "| beyond 4 sd | not converged | misfit or no-sphere |",
        "|---" * (len(NAMES) + 7) + "|",
    ]
    for (kind, noise), study in studies.items():
        cells = [
            f"{held:.2f} ({spread:.2f})"
            for held, spread in zip(study.held.mean(0), study.scores.std(0), strict=True)
        ]
        counts = (
            (np.abs(study.scores) > 4).any(axis=1).sum(),
            study.count("not-converged"),
            study.count("misfit", "no-sphere"),
        )
        row = [kind, noise, len(study.held), f"{study.held.mean():.3f}", *cells, *counts]
        lines.append(f"| {' | '.join(map(str, row))} |")
    return "\n".join(lines)


def rank_plots(studies: dict[tuple[str, str], Study]) -> Figure:
    figure = Figure(figsize=(10, 1.25 * len(studies) + 0.4))
    grid = figure.subplots(len(studies), len(NAMES), sharex=True, sharey="row", squeeze=False)
    for row, ((kind, noise), study) in zip(grid, studies.items(), strict=True):
        band = stats.binom.interval(0.94, len(study.ranks), 1 / 8)
        for axes, ranks in zip(row, study.ranks.T, strict=True):
            axes.axhspan(*band, color="0.88")
            axes.hist(ranks, np.linspace(0, 1, 9), rwidth=0.85, color="C0" if noise == "correlated" else "C1")
        row[0].set_ylabel(f"{kind} noise,\n{noise} model", fontsize=8)
    for top, bottom, name in zip(grid[0], grid[-1], NAMES, strict=True):
        top.set_title(name)
        bottom.set(xlabel="rank of the truth", xticks=[0, 1])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--spheres", type=int, default=90)
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    tiles = {"white": [None] * args.spheres, "speckle": [None] * args.spheres}
    if args.pair:
        tiles["real"] = synthetic.noise_tiles(*args.pair, args.avoid)[: args.spheres]

    studies = {}
    for kind, some in tiles.items():
        for noise in ("correlated", "white"):
            count = len(some)
            studies[kind, noise] = gather(
                synthetic.in_parallel(fit, range(count), [kind] * count, [noise] * count, some)
            )

    rows = []
    for kind in tiles:
        correlated, white = studies[kind, "correlated"], studies[kind, "white"]
        ratios = np.median(correlated.sds / white.sds, axis=0)
        rows.append(
            Row(
                quantity=f"Coverage of 94% intervals in {kind} noise",
                ours=f"{correlated.held.mean():.1%} (white likelihood: {white.held.mean():.1%})",
                note=f"Intervals are {ratios.min():.2f} to {ratios.max():.2f} times as wide as the white "
                "likelihood's, by parameter, in the median sphere."
                + (" Simulated spheres, multiplied into real noise." if kind == "real" else ""),
            )
        )
    print(table(studies))
    caption = (
        "Where the truth falls among the draws. Honest posteriors give flat histograms, within the grey band."
    )
    figures = {save_figure(rank_plots(studies), "calibration"): caption}
    save_results("calibration", "Calibration", rows, figures, table(studies))


if __name__ == "__main__":
    main()
