"""Does `compare` prefer the model that made a hologram, and no more than a real one needs?

    python workflows/studies/odds.py FOLDER [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

FOLDER is that of real_holograms.py and several.py. Simulated spheres are in speckle, or in tiles of IMAGE
over BACKGROUND.
"""

import argparse
from pathlib import Path

import numpy as np
import real_holograms
import several
import synthetic
from common import save_results
from results_page import table
from synthetic import OPTICS, SIDE

import bayeslens as bl

RIVALS = {"two spheres": {"spheres": 2}, "a coating": {"layers": 2}}
SIMULATED = 4  # spheres of each kind
DRAWS = 128  # of a rival. One that the data do not need may take minutes to converge.


def leads(hologram: bl.Hologram, rivals: list[str], priors: dict | None = None) -> list[str]:
    """For each rival, its lead in log evidence over one uniform sphere, and the warnings."""
    plain, cells = bl.sample(bl.Posterior(hologram, priors=priors), seed=0, progress=False), []
    for rival in rivals:
        posterior = bl.Posterior(hologram, priors=priors, **RIVALS[rival])
        odds = bl.compare(plain, bl.sample(posterior, seed=0, draws=DRAWS, progress=False), progress=False)
        first, second = odds["runs"]
        lead, sd = second["log_evidence"] - first["log_evidence"], np.hypot(first["sd"], second["sd"])
        figures = f"{lead:.1f} ± {sd:.1f} ({second['probability']:.3f})".replace("-", "−")
        cells += [figures, ", ".join(each["code"] for each in odds["warnings"])]
    print(hologram, *cells, flush=True)
    return cells


def single(folder: Path, case: dict) -> list[str]:
    return [case["name"], *leads(real_holograms.load(folder, case), list(RIVALS))]


def cluster(folder: Path, name: str) -> list[str]:
    optics, priors = several.REAL[name]
    return [
        f"`{Path(name).name}`",
        *leads(bl.load_hologram(folder / name, optics), ["two spheres"], priors),
        "",
        "",
    ]


def simulated(number: int, tile: np.ndarray | None) -> list[str]:
    """Every other one has a silica shell on a polystyrene core, and the rest are uniform."""
    random = np.random.default_rng([15, number])
    scene, (core, thickness) = several.setting(number // 2, random), random.uniform([0.4, 0.15], [0.8, 0.5])
    scene |= {"radius": core + thickness, "index": random.uniform(1.45, 1.6)}
    if number % 2:
        scene |= {"index": 1.44, "core_radius": core, "core_index": 1.59}
    hologram = several.noisy(bl.simulate(OPTICS, (SIDE, SIDE), **scene), tile, random)
    kind = f"coated, {thickness:.2f} µm thick" if number % 2 else "uniform"
    return [
        kind,
        f"{scene['radius']:.2f}",
        f"{scene['z']:.1f}".replace("-", "−"),
        *leads(hologram, ["a coating"]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    tiles = synthetic.noise_tiles(*args.pair, args.avoid) if args.pair else [None] * 2 * SIMULATED
    cases = real_holograms.read_cases(args.folder)
    real = synthetic.in_parallel(cluster, [args.folder] * len(several.REAL), several.REAL)
    real += synthetic.in_parallel(single, [args.folder] * len(cases), cases)
    made = sorted(synthetic.in_parallel(simulated, range(2 * SIMULATED), tiles))
    text = (
        "Each model's lead in log evidence over one uniform sphere, ± its Monte Carlo error, and its "
        "probability. A lead of 4.6 "
        f"is decisive. The microscope is unknown, and each rival has {DRAWS} draws a chain. The first three "
        "are [the clusters above](#pairs-and-coated-spheres), with the same priors, and the rest are single "
        "spheres with the default ones.\n\n"
        + table(["real", "two spheres", "warnings", "a coating", "warnings"], real)
        + f"\n\nIn {'real noise' if args.pair else 'speckle'}, with the default priors. A coating is of "
        "index 1.44, on a core of 1.59.\n\n"
        + table(["simulated", "radius", "z", "a coating", "warnings"], made)
    )
    print(text)
    save_results("odds", "Which model fits", [], text=text)


if __name__ == "__main__":
    main()
