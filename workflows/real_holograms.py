"""The posteriors of real holograms, beside published values.

    python workflows/real_holograms.py FOLDER

FOLDER/cases.json is a list. Each case has a `name`, an `image`, a list `background`, `optics`, `center` and
`size`; and may have `published` (text), and `rms`, the residual of the best fit known.
"""

import json
import math
import sys
from pathlib import Path

from common import Row, save_results
from results_page import table
from synthetic import in_parallel

import bayeslens as bl

FITS = {
    "white noise": {"noise": "white"},
    "default": {},
    "aberration free": {"priors": {"aberration": (-300, 300)}},
}
SHOWN = ("z", "radius", "index", "alpha", "beta", "aberration")


def plus_minus(mean: float, sd: float) -> str:
    places = max(0, 1 - math.floor(math.log10(sd)))
    return f"{mean:.{places}f} ± {sd:.{places}f}".replace("-", "−")


def fits(folder: Path, case: dict) -> dict[str, dict[str, str]]:
    hologram = bl.load_hologram(
        folder / case["image"],
        bl.Optics(**case["optics"]),
        background=[folder / name for name in case.get("background", [])] or None,
        center=case.get("center"),
        size=case.get("size"),
    )
    cells = {}
    for label, keywords in FITS.items():
        result = bl.sample(bl.Posterior(hologram, **keywords), seed=0, progress=False)
        values = {name: plus_minus(row["mean"], row["sd"]) for name, row in result.summary().iterrows()}
        cells[label] = {name: values.get(name, "") for name in SHOWN} | {
            "rms": f"{result.residual_rms:.5f}",
            "warnings": ", ".join(warning.code for warning in result.warnings),
        }
    return cells


def main(folder: Path) -> None:
    cases = json.loads((folder / "cases.json").read_text("utf-8"))
    lines, rows = [], []
    for case, cells in zip(cases, in_parallel(fits, [folder] * len(cases), cases), strict=True):
        known = f" (best known rms {case['rms']})" if "rms" in case else ""
        for label, values in cells.items():
            lines.append([case["name"] + known if label == next(iter(FITS)) else "", label, *values.values()])
        if "published" in case:
            ours = ", ".join(f"{name} {cells['default'][name]}" for name in SHOWN[:4])
            rows.append(
                Row(quantity=case["name"], ours=ours, inputs="real", note=f"Published: {case['published']}.")
            )
    text = (
        "Mean ± sd, in µm and radians, with no guess. The images are from the HoloPy and pylorenzmie "
        "projects and from the paper's authors, and are not part of this one.\n\n"
    ) + table(["hologram", "fit", *SHOWN, "rms", "warnings"], lines)
    print(text)
    save_results("real_holograms", "Real holograms", rows, text=text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
