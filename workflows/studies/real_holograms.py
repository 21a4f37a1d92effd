"""Real spheres: the default's answers beside the material's index and the ideal lens's.

    python workflows/studies/real_holograms.py FOLDER

FOLDER/known.json and FOLDER/cases.json are lists. Each case has a `name`, an `image`, a list `background`,
`optics`, `center` and `size`. Those of known.json have the material's `index` and the `side` of the focus.
"""

import json
import math
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import COLORS, Row, save_figure, save_results
from matplotlib.figure import Figure
from results_page import table
from synthetic import in_parallel

import bayeslens as bl

NARROW = 0.6  # of the window's width
MATERIAL = 0.01  # the sd of a material's index, from batch to batch and source to source
FITS = {
    "default": (1.0, "unknown"),
    f"default, {NARROW} of the window": (NARROW, "unknown"),
    "ideal lens": (1.0, "ideal"),
    f"ideal lens, {NARROW} of the window": (NARROW, "ideal"),
}
SHOWN = ["z", "radius", "index"]


def read_cases(folder: Path) -> list[dict]:
    """The known spheres first, then the others."""
    cases: dict[tuple, dict] = {}
    for name in ("known.json", "cases.json"):
        for case in json.loads((folder / name).read_text("utf-8")):
            place = (case["image"], *case["center"])
            cases[place] = case | cases.get(place, {})
    return list(cases.values())


def load(folder: Path, case: dict, width: float = 1.0) -> bl.Hologram:
    return bl.load_hologram(
        folder / case["image"],
        bl.Optics(**case["optics"]),
        background=[folder / name for name in case["background"]] or None,
        center=case["center"],
        size=round(width * case["size"]),
    )


def fit(folder: Path, case: dict, width: float, microscope: str) -> pd.DataFrame:
    """The summary of `SHOWN`, with the warnings and the processor's time in its `attrs`."""
    posterior, start = bl.Posterior(load(folder, case, width), microscope=microscope), time.process_time()
    result = bl.sample(posterior, seed=0, doubtful=True, progress=False)
    seconds, summary = time.process_time() - start, result.summary().loc[SHOWN]
    summary.attrs = {"warnings": [warning.code for warning in result.warnings], "seconds": seconds}
    return summary


def plus_minus(row: pd.Series) -> str:
    if math.isnan(row["sd"]):
        return "no answer"
    places = max(0, 1 - math.floor(math.log10(row["sd"])))
    return f"{row['mean']:.{places}f} ± {row['sd']:.{places}f}".replace("-", "−")


def off_the_material(summary: pd.DataFrame, case: dict) -> float:
    return (summary["mean"]["index"] - case["index"]) / math.hypot(summary["sd"]["index"], MATERIAL)


def moved(wide: pd.DataFrame, narrow: pd.DataFrame) -> float:
    """The most that the window moves z, radius or index, in the larger sd."""
    return float(((wide["mean"] - narrow["mean"]).abs() / np.maximum(wide["sd"], narrow["sd"])).max())


def plot(known: list[tuple]) -> Figure:
    figure = Figure(figsize=(8, 0.6 * len(known) + 1))
    axes, places = figure.subplots(), np.arange(len(known))
    axes.vlines([case["index"] for case, *_ in known], places - 0.4, places + 0.4, "k", label="the material")
    for which, shift, label, color in ((0, -0.15, "default", "lens"), (2, 0.15, "ideal lens", "lensless")):
        rows = pd.DataFrame([fits[which].loc["index"] for _, fits in known])
        axes.hlines(places + shift, rows["hdi_low"], rows["hdi_high"], COLORS[color])
        axes.plot(rows["mean"], places + shift, "o", color=COLORS[color], markersize=4, label=label)
    axes.set_yticks(places, [case["name"] for case, *_ in known])
    axes.set(xlabel="refractive index", ylim=(len(known) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def main(folder: Path) -> None:
    cases = read_cases(folder)
    columns = [
        in_parallel(fit, *zip(*[(folder, case, *settings) for case in cases], strict=True))
        for settings in FITS.values()
    ]
    every = list(zip(cases, zip(*columns, strict=True), strict=True))
    known = [each for each in every if "index" in each[0]]

    lines = []
    for case, fits in every:
        name = case["name"] + (f" (index {case['index']})" if "index" in case else "")
        for label, summary in zip(FITS, fits, strict=True):
            values = [plus_minus(row) for _, row in summary.iterrows()]
            notes = [f"{summary.attrs['seconds']:.0f}", ", ".join(summary.attrs["warnings"])]
            lines.append([name if summary is fits[0] else "", label, *values, *notes])
    published = "\n".join(f"- {case['name']}: {case['published']}." for case in cases if "published" in case)

    rows = []
    for which, label in ((0, "default"), (2, "ideal lens")):
        scores = [abs(off_the_material(fits[which], case)) for case, fits in known]
        sides = sum(np.sign(fits[which]["mean"]["z"]) == case["side"] for case, fits in known)
        rows += [
            Row(
                quantity=f"Index against the material's, {label}",
                ours=f"within {max(scores):.1f} sd",
                inputs="real",
                note=f"With {MATERIAL} added to the sd in quadrature. {sides} of {len(known)} are on the "
                "right side.",
            ),
            Row(
                quantity=f"Most that the narrower window moves z, radius or index, {label}",
                ours=f"{max(moved(*fits[which : which + 2]) for _, fits in every):.1f} sd",
                inputs="real",
                note=f"In the larger sd, over {len(every)} spheres.",
            ),
        ]
    text = (
        "Mean ± sd, in µm, with no guess. The microscope's terms, their priors and the form of the "
        "model's error were chosen with these images in view, so this is not a blind test. "
        "The images are from the HoloPy and pylorenzmie projects and from the paper's "
        "authors, and are not part of this one.\n\n"
    ) + table(["hologram", "fit", *SHOWN, "seconds", "warnings"], lines)
    text += f"\n\nPublished fits:\n\n{published}"
    print(text)
    caption = "The spheres of known material, with 94% intervals."
    save_results(
        "real_holograms", "Real holograms", rows, {save_figure(plot(known), "real_holograms"): caption}, text
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
