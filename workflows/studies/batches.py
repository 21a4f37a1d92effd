"""Does `population` find a batch's size and index, and the shift between two batches?

    python workflows/studies/batches.py FOLDER [--repeats N] [--pair IMAGE BACKGROUND [--avoid ...]]

One pair of batches is fitted from simulated images. Many more are made up of rows with the same errors, to
count how often the intervals hold. FOLDER has nyu/polystyrene.tif and nyu/silica.tif.
"""

import argparse
import dataclasses
import tempfile
import time
from pathlib import Path

import microscopes
import numpy as np
import synthetic
import tifffile
from common import Row, save_figure, save_results
from defaults import CROPS
from scipy import stats
from synthetic import OPTICS, SIDE

import bayeslens as bl
from bayeslens.report.populations import Population
from bayeslens.run.batches import Batch
from bayeslens.run.populations import fitted

BEADS, CALIBRATING, LARGE = 300, 8, 10_000
MEANS, SPREADS = np.array([[0.700, 1.59], [0.704, 1.59]]), np.array([0.008, 0.003])  # radius and index
HEIGHTS = (8, 20)


def images(spheres: np.ndarray, tiles: list | None, random: np.random.Generator) -> np.ndarray:
    """Of beads with these radii and indices, all under one imperfect microscope with coma."""
    lens = np.random.default_rng(26)
    microscope = {name: lens.uniform(*ends) for name, ends in microscopes.TERMS.items()}
    microscope |= microscopes.asymmetries(lens) | {"alpha": 0.9, "beta": 0.9}
    frames = []
    for radius, index in spheres:
        x, y = (SIDE / 2 + random.uniform(-8, 8, 2)) * OPTICS.pixel_size
        image = synthetic.clean(
            dict(microscope, x=x, y=y, z=random.uniform(*HEIGHTS), radius=radius, index=index)
        )
        frames.append(synthetic.in_noise(image, tiles, random))
    return np.array(frames, np.float32)


def calibration(tiles: list | None, out: str | None = None) -> bl.Calibration:
    random = np.random.default_rng([26, 9])
    beads = images(random.normal(MEANS[0], SPREADS, (CALIBRATING, 2)), tiles, random)
    return bl.calibrate(beads, OPTICS, priors={"index": stats.norm(1.59, 0.005)}, out=out, progress=False)


def from_images(folder: Path, tiles: list | None) -> tuple[list[Path], np.ndarray, float]:
    """The two batches' folders, the true means of their beads, and the share by Laplace's approximation."""
    microscope, random, means, quick = calibration(tiles), np.random.default_rng(26), [], 0
    for number, mean in enumerate(MEANS):
        spheres, out = random.normal(mean, SPREADS, (BEADS, 2)), folder / f"batch {number}"
        options = {"independent": True, "fast": True, "seed": 0, "progress": False}
        table = bl.track(images(spheres, tiles, random), microscope=microscope, out=out, **options)
        means.append(spheres.mean(axis=0))
        quick += (table["method"] == "laplace").mean() / len(MEANS)
    return [folder / f"batch {number}" for number in range(len(MEANS))], np.array(means), quick


def made_up(like: Batch, mean: np.ndarray, count: int, shared: dict, random: np.random.Generator) -> Batch:
    """Beads with the errors of a real batch's, under the `shared` errors of one microscope."""
    measured = []
    for each in random.choice(np.array(like.measured, object), count):
        *_, of_radius, of_index, correlation = each.modes[0]
        own = np.linalg.cholesky([[1, correlation], [correlation, 1]]) @ random.standard_normal(2)
        value = random.normal(mean, SPREADS) + own * (of_radius, of_index)
        value += sum(shared[name] * np.array(loading) for name, loading in each.loadings.items())
        measured.append(dataclasses.replace(each, modes=[[1.0, *value, of_radius, of_index, correlation]]))
    return dataclasses.replace(like, particles=count, measured=measured, priors=[{}] * count)


def held(repeat: int, like: Batch) -> list[bool]:
    """Whether the intervals hold: the first batch's two means and two spreads, and the two shifts."""
    random = np.random.default_rng([26, 1, repeat])
    shared = {name: random.standard_normal() for name in like.measured[0].loadings}
    batches = [made_up(like, mean, BEADS, shared, random) for mean in MEANS]
    found = Population.of([fitted(batch, None, seed) for seed, batch in enumerate(batches)])
    kind, shift = found["batches"][0]["kinds"][0], found["shifts"][0]
    estimates = [kind[name][part] for part in ("mean", "spread") for name in ("radius", "index")]
    estimates += [shift["radius"], shift["index"]]
    truths = [*MEANS[0], *SPREADS, *(MEANS[1] - MEANS[0])]
    return [each["low"] <= truth <= each["high"] for each, truth in zip(estimates, truths, strict=True)]


def shown(estimate: dict[str, float], scale: float = 1.0, places: int = 3) -> str:
    return f"{scale * estimate['value']:.{places}f} ± {scale * estimate['sd']:.{places}f}"


def simulated_rows(tiles: list | None, repeats: int) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        folders, means, quick = from_images(Path(folder), tiles)
        found, like = bl.population(*folders), Batch.read(folders[0])
    print(found)
    kind, (shift, *_) = found["batches"][0]["kinds"][0], found["shifts"]
    shares = np.mean(synthetic.in_parallel(held, range(repeats), [like] * repeats), axis=0)
    large = made_up(
        like, MEANS[0], LARGE, dict.fromkeys(like.measured[0].loadings, 0), np.random.default_rng(0)
    )
    start = time.process_time()
    Population.of([fitted(large, None, 0)])
    return [
        Row(
            quantity="The shift in radius between two batches, from images",
            ours=f"{shown(shift['radius'], 1000, 2)} nm",
            note=f"The beads that were drawn differ by {1000 * (means[1, 0] - means[0, 0]):.2f} nm. "
            f"{quick:.0%} of the rows are by Laplace's approximation.",
        ),
        Row(
            quantity="The first batch's mean and spread of radius",
            ours=f"{shown(kind['radius']['mean'], 1000, 1)} and "
            f"{shown(kind['radius']['spread'], 1000, 2)} nm",
            note=f"Those of index are {shown(kind['index']['mean'], 1, 4)} and "
            f"{shown(kind['index']['spread'], 1, 4)}.",
        ),
        Row(
            quantity="94% intervals that hold: means, spreads and shifts, of radius and of index",
            ours=", ".join(f"{share:.0%}" for share in shares),
            note=f"Over {repeats} made-up pairs of batches, with the errors of those rows.",
        ),
        Row(
            quantity=f"The fit of {LARGE:,} beads",
            ours=f"{time.process_time() - start:.0f} s",
            note="On one core.",
        ),
    ]


def real(folder: Path) -> tuple[Row, str]:
    """The crops of both materials, shuffled into one batch."""
    crops = np.concatenate(
        [tifffile.imread(folder / "nyu" / f"{name}.tif") for name in ("polystyrene", "silica")]
    )
    with tempfile.TemporaryDirectory() as out:
        mixed = np.random.default_rng(0).permutation(crops)
        bl.track(mixed, CROPS, out=out, independent=True, seed=0, progress=False)
        found = bl.population(out)
    print(found)
    (batch,) = found["batches"]
    kinds = [
        f"{kind['share']['value']:.0%} of radius {shown(kind['radius']['mean'])} µm and "
        f"index {shown(kind['index']['mean'])}"
        for kind in batch["kinds"]
    ]
    note = f"{batch['used']} of {len(crops)} crops are used, and {batch['outliers']} of those are outliers."
    row = Row(quantity="Polystyrene and silica, mixed", ours="; ".join(kinds), inputs="real", note=note)
    return row, save_figure(found.plot(), "batches")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=100)
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    tiles = synthetic.noise_tiles(*args.pair, args.avoid) if args.pair else None
    rows, (row, figure) = simulated_rows(tiles, args.repeats), real(args.folder)
    text = (
        f"Two batches of {BEADS} beads have radii of {MEANS[0, 0]:.3f} and {MEANS[1, 0]:.3f} µm, and an "
        f"index of {MEANS[0, 1]}, with spreads of {SPREADS[0]} µm and {SPREADS[1]}. They are in "
        f"{'real noise' if tiles else 'speckle'}, under one [microscope with coma](#imperfect-microscopes) "
        f"that is calibrated on {CALIBRATING} other beads."
    )
    caption = (
        "Real crops from the Grier group's flow cell, with no labels and no calibration. The materials' "
        "indices are about 1.61 and 1.435. The images are not part of this project."
    )
    save_results("batches", "Batches of beads", [*rows, row], {figure: caption}, text)


if __name__ == "__main__":
    main()
