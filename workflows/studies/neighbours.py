"""Spheres whose fringes overlap, in `track`: does each get an honest row?

    python workflows/studies/neighbours.py [--holograms FOLDER]
        [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

The noise is speckle, or tiles of IMAGE over BACKGROUND. FOLDER has pylorenzmie/.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
import pandas as pd
import several
import synthetic
from common import Row, save_results
from microscopes import TERMS
from real_holograms import SHOWN, plus_minus
from real_movies import PAIR
from results_page import table
from synthetic import OPTICS

import bayeslens as bl

FRAMES = 12
SPACING = 7.0  # µm between the spheres of a row
OWN = ["x", "y", "z", "radius", "index"]
DARK = 13  # of the real frames' camera


def tracked(frame: np.ndarray | Path, optics: bl.Optics = OPTICS, **keywords) -> pd.DataFrame:
    return bl.track(frame, optics, seed=0, workers=1, progress=False, **keywords)


def pair(number: int, tile: np.ndarray | None) -> pd.DataFrame:
    """Each row's (mean − truth) / sd, and its warnings, for two spheres 2.5 to 8 µm apart in the image."""
    random = np.random.default_rng([16, number])
    scene = several.setting(number % 3, random) | {n: random.uniform(*ends) for n, ends in TERMS.items()}
    apart = random.uniform(2.5, 8) * np.exp(2j * np.pi * random.random()) * np.array([-0.5, 0.5])
    scene |= {
        "x": scene["x"] + apart.real,
        "y": scene["y"] + apart.imag,
        "z": scene["z"] + random.uniform(-2, 2, 2),
    }
    scene |= {"radius": random.uniform(0.45, 1, 2), "index": random.uniform(1.45, 1.62, 2)}
    image = synthetic.clean(scene)
    rows = tracked(synthetic.with_speckle(image, random) if tile is None else image * tile)
    nearest = [np.hypot(scene["x"] - row.x, scene["y"] - row.y).argmin() for row in rows.itertuples()]
    scores = {name: (rows[name] - scene[name][nearest]) / rows[f"{name}_sd"] for name in OWN}
    return pd.DataFrame(scores | {"warnings": rows["warnings"]})


def cost(count: int) -> tuple[int, float]:
    """The rows of a frame that is one line of so many spheres, and the processor's seconds."""
    random, shape = np.random.default_rng(count), (96, round((count + 1) * SPACING / OPTICS.pixel_size))
    places = {"x": SPACING * np.arange(1, count + 1), "y": 8.4, "z": random.uniform(10, 14, count)}
    alone = (
        bl.simulate(OPTICS, shape, x=x, y=places["y"], z=z, radius=0.7, index=1.59)
        for x, z in zip(places["x"], places["z"], strict=True)
    )
    frame, start = (
        synthetic.with_white_noise(1 + sum(each - 1 for each in alone), random),
        time.process_time(),
    )
    return (len(tracked(frame, microscope="ideal")), time.process_time() - start)


def real(path: Path) -> list[list[str]]:
    rows = tracked(path, PAIR, dark=DARK)
    return [
        [
            f"`{path.name}`",
            *(plus_minus({"mean": row[n], "sd": row[f"{n}_sd"]}) for n in SHOWN),
            row["warnings"].replace(" ", ", "),
        ]
        for _, row in rows.iterrows()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--holograms", type=Path, metavar="FOLDER")
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    tiles = synthetic.noise_tiles(*args.pair, args.avoid) if args.pair else [None]
    found = pd.concat(synthetic.in_parallel(pair, range(FRAMES), itertools.cycle(tiles)))
    scores, costs = found[OWN].abs(), synthetic.in_parallel(cost, (3, 12))
    rows = [
        Row(
            quantity="Rows, and those with `several-spheres`",
            ours=f"{len(found)} of {2 * FRAMES}, and {found['warnings'].str.contains('several').sum()}",
        ),
        Row(
            quantity="Values within 1.88 sd of the truth, as 94% should be",
            ours=f"{(scores < 1.881).to_numpy().mean():.0%}",
            note=f"Of x, y, z, radius and index. The worst is {scores.to_numpy().max():.1f} sd out.",
        ),
        Row(
            quantity="Processor's time for each sphere of a frame",
            ours=", ".join(f"{seconds / count:.1f} s with {count}" for count, seconds in costs),
            note=f"In a line, {SPACING:g} µm apart, under an ideal lens.",
        ),
    ]
    text = (
        f"{FRAMES} frames in {'real noise' if args.pair else 'speckle'}, each tracked alone. Each has two "
        "spheres 2.5 to 8 µm apart, under an [imperfect microscope](#imperfect-microscopes)."
    )
    if args.holograms:
        paths = [args.holograms / "pylorenzmie" / name for name in ("image0010.png", "image0400.png")]
        lines = itertools.chain(*synthetic.in_parallel(real, paths))
        text += " Two real frames of two spheres, with no background, give these rows:\n\n"
        text += table(["frame", *SHOWN, "warnings"], lines)
    print(text)
    save_results("neighbours", "Neighbours in a movie", rows, text=text)


if __name__ == "__main__":
    main()
