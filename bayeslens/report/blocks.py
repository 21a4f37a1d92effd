"""A fast run's blocks as rows of its table, and how well they agree with chains."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayeslens.outcomes import Measurement
from bayeslens.storage.blocks import Block
from bayeslens.tracking.excess import SDS_TO_AN_END

if TYPE_CHECKING:
    import pandas as pd


def expanded(block: Block, keyframes: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
    """Each row is its keyframe's, with its own values and noise. What all frames share adds to that noise."""
    columns, places = block.columns, np.searchsorted(block.frames, block.columns["image"])
    rows = keyframes.iloc[columns["keyframe"].astype(int)].reset_index(drop=True)
    for name in (name for name in names if name in columns):
        own, mean, noise = np.isfinite(columns[name]), columns[name], columns[f"{name}_sd_noise"]
        sd = np.sqrt(noise**2 + (rows[f"{name}_sd"] ** 2 - rows[f"{name}_sd_noise"] ** 2).clip(0))
        figures = {"": mean, "_sd": sd, "_sd_noise": noise}
        figures |= {"_low": mean - SDS_TO_AN_END * sd, "_high": mean + SDS_TO_AN_END * sd}
        for suffix, values in figures.items():
            rows[name + suffix] = np.where(own, values, rows[name + suffix])
    return rows.assign(
        image=columns["image"].astype(int),
        correlation=columns["correlation"],
        source=[block.sources[place] for place in places],
        digest=[block.digests[place] for place in places],
        method="laplace",
    )


def measurements(rows: "pd.DataFrame") -> list[Measurement | None]:
    """Of each row. One by Laplace's approximation has its keyframe's, but for its own mode."""
    modes = rows[["radius", "index", "radius_sd_noise", "index_sd_noise", "correlation"]].to_numpy()
    return [
        dataclasses.replace(each, modes=[[1.0, *mode]]) if each and np.isfinite(mode[-1]) else each
        for each, mode in zip(rows["measurement"], modes.tolist(), strict=True)
    ]


def agreement(comparisons: Sequence[dict[str, list[float]]]) -> dict[str, float] | None:
    """Over the rows that were sampled too, and their parameters. Shifts are in the chains' sd from noise."""
    if not comparisons:
        return None
    shifts, ratios = np.transpose([pair for each in comparisons for pair in each.values()])
    return {
        "rows": len(comparisons),
        "largest_shift": float(np.abs(shifts).max()),
        "least_sd_ratio": float(ratios.min()),
        "greatest_sd_ratio": float(ratios.max()),
    }
