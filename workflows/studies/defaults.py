"""Right by default, or no answer: faulty cameras, dyes, and things that are no single sphere.

    python workflows/studies/defaults.py FOLDER

FOLDER has the real holograms, and FOLDER/../inputs/camera the simulated faults. No fit is given a prior.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import synthetic
from common import Row, save_results
from real_holograms import SHOWN, load, plus_minus, read_cases
from results_page import table
from synthetic import OPTICS

import bayeslens as bl

CROPS = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.135)
DIMERS = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.12)
CAMERAS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.175)
FIRST = 10  # crops
DYE, DYED = 0.008, 12  # an absorption, and the spheres that have it
RIGHT = 4.0  # sd


def fit(source: Path | np.ndarray, optics: bl.Optics, keywords: dict) -> tuple[pd.DataFrame | None, str]:
    """The summary, or None if there is no answer, and the warnings."""
    try:
        hologram = bl.load_hologram(source, optics, **keywords)
    except bl.InputError:
        return None, "refused"
    result = bl.sample(bl.Posterior(hologram), seed=0, progress=False)
    return None if result.withheld else result.summary(), ", ".join(each.code for each in result.warnings)


def cells(summary: pd.DataFrame | None) -> list[str]:
    return ["no answer", "", ""] if summary is None else [plus_minus(summary.loc[name]) for name in SHOWN]


def worst(summary: pd.DataFrame, truth: dict[str, float]) -> float:
    return max(abs(summary["mean"][name] - truth[name]) / summary["sd"][name] for name in SHOWN)


def keywords_of(flags: list[str], folder: Path) -> dict:
    given = {flag[2:]: flags[place + 1 :] for place, flag in enumerate(flags) if flag.startswith("--")}
    readers = {
        "background": lambda words: folder / words[0],
        "frame": lambda words: int(words[0]),
        "size": lambda words: int(words[0]),
        "center": lambda words: tuple(map(float, words[:2])),
    }
    return {name: readers[name](words) for name, words in given.items()}


def cameras(folder: Path) -> str:
    cases = json.loads((folder / "cases.json").read_text("utf-8"))
    inputs = [(folder / case["file"], CAMERAS, keywords_of(case["flags"], folder)) for case in cases]
    lines = []
    for case, (summary, codes) in zip(
        cases, synthetic.in_parallel(fit, *zip(*inputs, strict=True)), strict=True
    ):
        score = "" if summary is None else f"{worst(summary, case['truth']):.1f}"
        lines.append([f"`{case['file']}`", *cells(summary), score, codes])
    return table(["simulated", *SHOWN, "worst error / sd", "warnings"], lines)


def objects(folder: Path) -> str:
    crops = folder / "nyu" / "polystyrene.tif"
    inputs = {f"polystyrene crop {frame}": (crops, CROPS, {"frame": frame}) for frame in range(FIRST)}
    inputs["a dimer"] = folder / "dimers" / "crop01.png", DIMERS, {}
    inputs["an empty frame"] = folder / "leahy" / "bkg0001.tif", OPTICS, {}
    fits = synthetic.in_parallel(fit, *zip(*inputs.values(), strict=True))
    lines = [[name, *cells(summary), codes] for name, (summary, codes) in zip(inputs, fits, strict=True)]
    return table(["real", *SHOWN, "warnings"], lines)


def dyed() -> Row:
    random = np.random.default_rng(8)
    spheres = [synthetic.random_sphere(3 * number, random) for number in range(DYED)]
    images = [synthetic.with_speckle(synthetic.clean(each | {"absorption": DYE}), random) for each in spheres]
    fits = synthetic.in_parallel(fit, images, [OPTICS] * DYED, [{}] * DYED)
    scores = [
        worst(summary, each) for each, (summary, _) in zip(spheres, fits, strict=True) if summary is not None
    ]
    return Row(
        quantity=f"Spheres of absorption {DYE} whose z, radius and index are within {RIGHT:g} sd",
        ours=f"{sum(score < RIGHT for score in scores)} of {DYED}",
        note=f"In speckle. {len(scores)} have an answer, and the worst is {max(scores):.1f} sd out.",
    )


def negatives(folder: Path) -> Row:
    """Each is scaled so that no pixel is below a tenth of the background."""
    holograms = [load(folder, case) for case in read_cases(folder)]
    contrasts = [np.where(each.mask, 0, each.image / np.median(each.image) - 1) for each in holograms]
    images = [1 - each * min(1, 0.9 / each.max()) for each in contrasts]
    fits = synthetic.in_parallel(fit, images, [each.optics for each in holograms], [{}] * len(images))
    return Row(
        quantity="Negatives of real holograms that get no answer",
        ours=f"{sum(summary is None for summary, _ in fits)} of {len(fits)}",
        inputs="real",
        note="The check was made with these in view. It misses more among stretched crops.",
    )


def main(folder: Path) -> None:
    text = (
        "Mean ± sd, in µm, with no options but those that read the file. The crops are stretched JPEGs from "
        "the Grier group's flow cell. The limit of a misfit was set with these images in view.\n\n"
        f"{cameras(folder.parent / 'inputs' / 'camera')}\n\n{objects(folder)}"
    )
    print(text)
    save_results("defaults", "Right by default, or no answer", [dyed(), negatives(folder)], text=text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
