"""Accuracy and time on a fixed set of holograms: the quick check to steer a change by.

    python workflows/studies/scorecard.py FOLDER [--only PART...] [--workers N]
        --pair IMAGE BACKGROUND [--avoid ...]

FOLDER has the real holograms, and FOLDER/../inputs/spheres the simulated ones that are hard. Every fit has
the defaults. A run of all the parts is saved as results/scorecard.md.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import microscopes
import numpy as np
import pandas as pd
import real_holograms
import real_movies
import several
import synthetic
from common import RESULTS
from coverage_study import gather
from real_holograms import NARROW, SHOWN, plus_minus
from results_page import table

import bayeslens as bl

SPHERE = ["x", "y", *SHOWN]
SIMULATED, PAIRS, COATED = 36, 4, 4


@dataclass(frozen=True)
class Inputs:
    folder: Path
    tiles: list[np.ndarray]
    workers: int | None

    def each(self, work: Callable, *columns: list) -> list:
        return synthetic.in_parallel(work, *columns, workers=self.workers)


@dataclass(frozen=True)
class Fit:
    summary: pd.DataFrame
    warnings: str
    seconds: float

    @property
    def values(self) -> list[str]:
        return [plus_minus(self.summary.loc[name]) for name in SHOWN]


def fit(hologram: bl.Hologram, priors: dict | None = None) -> Fit:
    start = time.process_time()
    result = bl.sample(bl.Posterior(hologram, priors=priors), seed=0, doubtful=True, progress=False)
    seconds = time.process_time() - start
    return Fit(result.summary().loc[SPHERE], ", ".join(each.code for each in result.warnings), seconds)


def times(seconds: list[float]) -> str:
    return f"A fit takes {np.median(seconds):.1f} s in the median, and {max(seconds):.0f} s at most."


def real_spheres(inputs: Inputs) -> str:
    others = json.loads((inputs.folder / "more.json").read_text("utf-8"))
    cases = real_holograms.read_cases(inputs.folder)
    cases += [{"name": case["image"], "background": []} | case for case in others]
    windows = [real_holograms.load(inputs.folder, case, width) for case in cases for width in (1, NARROW)]
    fits, lines = inputs.each(fit, windows), []
    for case, wide, narrow in zip(cases, fits[::2], fits[1::2], strict=True):
        sds = np.maximum(wide.summary["sd"], narrow.summary["sd"])
        moved = (wide.summary["mean"] - narrow.summary["mean"]).abs() / sds
        name = case["name"] + (f" ({case['index']})" if "index" in case else "")
        lines.append([name, *wide.values, "", f"{wide.seconds:.0f}", wide.warnings])
        most = f"{moved.max():.1f} in {moved.idxmax()}"
        lines.append([f"{NARROW} as wide", *narrow.values, most, f"{narrow.seconds:.0f}", narrow.warnings])
    header = ["sphere (its material's index)", *SHOWN, "most moved, in sd", "seconds", "warnings"]
    return f"{times([each.seconds for each in fits])}\n\n{table(header, lines)}"


def imperfect_microscopes(inputs: Inputs) -> str:
    return coverage(inputs, microscopes.fit)


def asymmetric_microscopes(inputs: Inputs) -> str:
    return coverage(inputs, microscopes.fit_asymmetric)


def coverage(inputs: Inputs, fit_one: Callable) -> str:
    study = gather(inputs.each(fit_one, list(range(SIMULATED)), inputs.tiles[:SIMULATED]))
    judged = slice(len(SPHERE))
    lines = [
        ["94% intervals that hold", *(f"{held:.0%}" for held in study.held.mean(axis=0)[judged])],
        ["rms of error / sd", *(f"{rms:.2f}" for rms in np.sqrt((study.scores**2).mean(axis=0))[judged])],
        ["worst error / sd", *(f"{worst:.1f}" for worst in np.abs(study.scores).max(axis=0)[judged])],
        ["median sd", *(f"{sd:.2g}" for sd in np.median(study.sds, axis=0)[judged])],
    ]
    doubted = study.count("misfit", "no-sphere", "outside-prior")
    return (
        f"{SIMULATED} simulated spheres in real noise, of which {study.count('not-converged')} did not "
        f"converge and {doubted} are doubted. {times(list(study.seconds))}\n\n{table(['', *SPHERE], lines)}"
    )


def hard_spheres(inputs: Inputs) -> str:
    folder = inputs.folder.parent / "inputs" / "spheres"
    cases = json.loads((folder / "cases.json").read_text("utf-8"))
    holograms = [bl.load_hologram(folder / case["image"], bl.Optics(**case["optics"])) for case in cases]
    fits, lines = inputs.each(fit, holograms, [case["priors"] for case in cases]), []
    for case, each in zip(cases, fits, strict=True):
        scores = (each.summary["mean"] - pd.Series(case["truth"])[SPHERE]) / each.summary["sd"]
        worst = f"{scores.abs().max():.1f}"
        lines.append([case["image"], *each.values, worst, f"{each.seconds:.0f}", each.warnings])
    header = ["sphere", *SHOWN, "worst error / sd", "seconds", "warnings"]
    return f"Only the small bubble is given a prior.\n\n{table(header, lines)}"


def pairs_and_coatings(inputs: Inputs) -> str:
    numbers, tiles = list(range(max(PAIRS, COATED))), inputs.tiles
    known = [number % 2 == 0 for number in numbers]
    studies = {
        "pairs": inputs.each(several.judge, [several.pair] * PAIRS, numbers, tiles),
        "coated spheres": inputs.each(several.judge, [several.coated] * COATED, numbers, tiles, known),
    }
    return table(several.HEADER, [several.summary(*study) for study in studies.items()])


def sweep(inputs: Inputs) -> str:
    start = time.perf_counter()
    track = real_movies.swept(inputs.folder, inputs.workers)
    return (
        f"Every {real_movies.EVERY}th frame of `leiden/sweep.tif` gives {real_movies.described(track)} "
        f"That takes {time.perf_counter() - start:.0f} s by the clock."
    )


PARTS = {
    "real": ("Real spheres, in two windows", real_spheres),
    "microscopes": ("Imperfect microscopes", imperfect_microscopes),
    "coma": ("The same, with coma and astigmatism", asymmetric_microscopes),
    "hard": ("Hard spheres", hard_spheres),
    "several": ("Pairs and coated spheres", pairs_and_coatings),
    "sweep": ("A real sweep through the focus", sweep),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS)
    parser.add_argument("--workers", type=int)
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    inputs = Inputs(args.folder, synthetic.noise_tiles(*args.pair, args.avoid), args.workers)

    page = [
        "# Scorecard\n\n`make scorecard` writes this page. Values are mean ± sd, lengths are in µm, and "
        "seconds are those of one core."
    ]
    for part in args.only or PARTS:
        title, measure = PARTS[part]
        page.append(f"## {title}\n\n{measure(inputs)}")
        print(page[-1], end="\n\n", flush=True)
    if not args.only:
        (RESULTS / "scorecard.md").write_text("\n\n".join(page) + "\n", "utf-8")


if __name__ == "__main__":
    main()
