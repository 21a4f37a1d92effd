"""Pairs and coated spheres with no guess: do their intervals hold the truth, and what of real clusters?

    python workflows/studies/several.py [--pairs 20] [--fours 2] [--coated 12] [--workers N]
        [--holograms FOLDER]
                                [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

The noise is speckle, or tiles of IMAGE over BACKGROUND. FOLDER has dimers/ and holopy/.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import synthetic
from common import save_results
from results_page import table
from scipy import stats
from synthetic import OPTICS, SIDE

import bayeslens as bl

HEIGHTS = ((5, 25), (-20, -5), (5, 25), (-3, 3))  # of the scene's middle, in turn
FAR = 4.5  # sd
DOUBTS = {"misfit", "no-sphere", "outside-prior"}
HEADER = ["", "fits", "94% intervals that hold", f"any beyond {FAR} sd", "and not warned", "warned"]
HEADER += ["not converged", "median and most seconds"]
DIMERS = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.12)
REAL = {  # the optics, and what is known of the spheres
    "dimers/crop01.png": (DIMERS, {"index": stats.norm(1.435, 0.02)}),
    "dimers/crop03.png": (DIMERS, {"index": stats.norm(1.435, 0.02)}),
    "holopy/image0003.h5": (None, {}),
}


@dataclass(frozen=True)
class Case:
    posterior: bl.Posterior
    truth: dict[str, float]


@dataclass(frozen=True)
class Outcome:
    """`scores` are (mean − truth) / sd, and `held` says whether each interval holds the truth."""

    scores: pd.Series
    held: pd.Series
    codes: set[str]
    seconds: float


def setting(number: int, random: np.random.Generator) -> dict[str, Any]:
    x, y = SIDE / 2 * OPTICS.pixel_size + random.uniform(-1, 1, 2)
    z, alpha, beta = random.uniform(*np.transpose([HEIGHTS[number % len(HEIGHTS)], (0.7, 1.1), (0.6, 1.1)]))
    return {"x": x, "y": y, "z": z, "alpha": alpha, "beta": beta}


def pair(number: int, tile: np.ndarray | None) -> Case:
    """Two unlike spheres 1.8 to 5 µm apart."""
    random = np.random.default_rng([13, number])
    scene = setting(number, random)
    separation, azimuth, tilt = random.uniform([1.8, -np.pi / 2, -0.8], [5, np.pi / 2, 0.8])
    direction = np.cos(azimuth) * np.cos(tilt), np.sin(azimuth) * np.cos(tilt), np.sin(tilt)
    each = {
        name: scene.pop(name) + np.array([-0.5, 0.5]) * separation * way
        for name, way in zip("xyz", direction, strict=True)
    }
    each |= {"radius": random.uniform(0.35, 0.85, 2), "index": random.uniform(1.42, 1.65, 2)}
    truth = {f"{name}_{n + 1}": values[n] for name, values in each.items() for n in range(2)}
    image = bl.simulate(OPTICS, (SIDE, SIDE), **each, **scene)
    truth |= scene | {"separation": separation, "azimuth": azimuth, "tilt": tilt}
    return Case(bl.Posterior(noisy(image, tile, random), spheres=2), truth)


def four(number: int, tile: np.ndarray | None) -> Case:
    """Unlike spheres, one near each corner of a square 4 µm wide."""
    random = np.random.default_rng([17, number])
    scene, corners = setting(number, random), np.array([[-2, -2, 2, 2], [-2, 2, -2, 2], [0, 0, 0, 0]])
    places = (
        np.array([scene.pop(name) for name in "xyz"])[:, None] + corners + random.uniform(-0.9, 0.9, (3, 4))
    )
    each = dict(zip("xyz", places[:, places[0].argsort()], strict=True))
    each |= {"radius": random.uniform(0.35, 0.85, 4), "index": random.uniform(1.42, 1.65, 4)}
    truth = {f"{name}_{n + 1}": values[n] for name, values in each.items() for n in range(4)}
    image = bl.simulate(OPTICS, (SIDE, SIDE), **each, **scene)
    return Case(bl.Posterior(noisy(image, tile, random), spheres=4), truth | scene)


def coated(number: int, tile: np.ndarray | None, known: bool) -> Case:
    """A polystyrene core. If it is `known`, to 1%, its shell is thin and of a known index."""
    random = np.random.default_rng([14, number])
    scene = setting(number, random) | {"core_radius": random.uniform(0.4, 0.8), "core_index": 1.59}
    thickness, index = random.uniform(*((0.01, 0.1) if known else (0.15, 0.5))), random.uniform(1.4, 1.48)
    scene |= {"radius": scene["core_radius"] + thickness, "index": index}
    sds = {"core_radius": 0.01 * scene["core_radius"], "core_index": 0.005, "index": 0.01} if known else {}
    priors = {name: stats.norm(random.normal(scene[name], sd), sd) for name, sd in sds.items()}
    hologram = noisy(bl.simulate(OPTICS, (SIDE, SIDE), **scene), tile, random)
    return Case(bl.Posterior(hologram, layers=2, priors=priors), scene | {"thickness": thickness})


def noisy(image: np.ndarray, tile: np.ndarray | None, random: np.random.Generator) -> bl.Hologram:
    image = synthetic.with_speckle(image, random) if tile is None else image * tile
    return bl.Hologram(image, OPTICS, center=(SIDE // 2, SIDE // 2), size=SIDE)


def judge(make: Callable[..., Case], seed: int, *others: Any, draws: int | None = None) -> Outcome:
    """Of the case that `make` gives for this `seed` and the `others`."""
    case, start = make(seed, *others), time.process_time()
    result = bl.sample(case.posterior, seed=seed, draws=draws, doubtful=True, progress=False)
    seconds, codes = time.process_time() - start, {warning.code for warning in result.warnings}
    found = pd.concat([result.summary(), result.derived]).filter(case.truth, axis=0)
    true = pd.Series(case.truth)[found.index]
    scores = (found["mean"] - true) / found["sd"]
    print(
        f"{seed}: {seconds:.0f} s, {scores.abs().idxmax()} off by {scores.abs().max():.1f} sd",
        *codes,
        flush=True,
    )
    return Outcome(scores, true.between(found["hdi_low"], found["hdi_high"]), codes, seconds)


def summary(label: str, outcomes: list[Outcome]) -> list[str]:
    far = [each for each in outcomes if each.scores.abs().max() > FAR]
    seconds = np.array([each.seconds for each in outcomes])
    return [
        label,
        str(len(outcomes)),
        f"{pd.concat([each.held for each in outcomes]).mean():.1%}",
        str(len(far)),
        str(sum(not each.codes & DOUBTS for each in far)),
        str(sum(bool(each.codes & DOUBTS) for each in outcomes)),
        str(sum("not-converged" in each.codes for each in outcomes)),
        f"{np.median(seconds):.0f}, {seconds.max():.0f}",
    ]


def real(path: Path, optics: bl.Optics | None, priors: dict[str, Any]) -> list[str]:
    start = time.process_time()
    posterior = bl.Posterior(bl.load_hologram(path, optics), spheres=2, priors=priors)
    result = bl.sample(posterior, seed=0, doubtful=True, progress=False)
    seconds, codes = time.process_time() - start, [warning.code for warning in result.warnings]
    print(result, flush=True)
    found = pd.concat([result.summary(), result.derived])
    cells = [
        ", ".join("{mean:.3f} ± {sd:.3f}".format(**found.loc[name]) for name in names)
        for names in (["z_1"], ["radius_1", "radius_2"], ["separation"], ["gap"])
    ]
    return [f"`{path.name}`", *cells, ", ".join(f"`{code}`" for code in codes), f"{seconds:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("pairs", 20), ("fours", 2), ("coated", 12), ("workers", None)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--holograms", type=Path, metavar="FOLDER")
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    tiles = synthetic.noise_tiles(*args.pair, args.avoid) if args.pair else [None]

    def study(make: Callable[..., Case], numbers: range, *others: Any) -> list[Outcome]:
        columns = itertools.repeat(make), numbers, itertools.cycle(tiles), *map(itertools.repeat, others)
        return synthetic.in_parallel(judge, *columns, workers=args.workers)

    studies = {
        "pairs": study(pair, range(args.pairs)),
        "four spheres": study(four, range(args.fours)),
        "a thin coating on a known core": study(coated, range(args.coated // 2), True),
        "a thick coating, with no priors": study(coated, range(args.coated // 2, args.coated), False),
    }
    text = (
        f"Simulated in {'real noise' if args.pair else 'speckle'} on {SIDE}² pixels, and fitted under an "
        "unknown microscope. A pair's spheres are 1.8 to 5 µm apart, with radii of 0.35 to 0.85 µm and "
        "indices of 1.42 to 1.65. A coating is 0.01 to 0.1 µm thick on a polystyrene core known to 1%, or "
        "0.15 to 0.5 µm on an unknown one. The intervals are of every parameter and derived quantity. The "
        "warnings counted are `misfit`, `no-sphere` and `outside-prior`. Seconds are the processor's. The "
        "simulation, like the fit, leaves out light that one sphere scatters onto another.\n\n"
    ) + table(HEADER, itertools.starmap(summary, studies.items()))
    if args.holograms:
        text += (
            "\n\nReal holograms with `spheres=2`. The first two have only a prior of 1.435 ± 0.02 on the "
            "index. Their authors give touching silica spheres of radius 0.527 µm. But `crop03.png` "
            "refocuses to a bent chain over 4 µm long, which is no pair of those. Lengths are in µm.\n\n"
        ) + table(
            ["", "z_1", "radii", "separation", "gap", "warnings", "seconds"],
            synthetic.in_parallel(
                real, [args.holograms / name for name in REAL], *zip(*REAL.values(), strict=True)
            ),
        )
    print(text)
    save_results("several", "Pairs and coated spheres", [], text=text)


if __name__ == "__main__":
    main()
