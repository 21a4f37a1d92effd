"""Does `track --fast` keep its intervals honest, on Brownian movies under imperfect microscopes?

    python workflows/studies/long_movie.py [--frames N] [--movies M] [--pair IMAGE BACKGROUND [--avoid ...]]

The noise is that of IMAGE over BACKGROUND, or simulated speckle.
"""

import argparse
import tempfile
from pathlib import Path

import microscopes
import numpy as np
import pandas as pd
import synthetic
import tifffile
from common import Row, save_results
from results_page import table
from synthetic import OPTICS, SIDE

import bayeslens as bl
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes
from bayeslens.model.wavefront import AberratedHologram

FPS, DIFFUSION = 100.0, 0.3  # frames a second, and µm²/s
TRAP = 200  # frames in which a weak trap relaxes, so that a long movie's sphere stays in view
AXES = ["x", "y", "z"]


class Brownian:
    """A movie of one bead under one imperfect microscope, whose frames are made as they are asked for."""

    def __init__(self, number: int, count: int, tiles: list[np.ndarray] | None) -> None:
        self._random, self._tiles = np.random.default_rng([25, number]), tiles
        random = self._random
        radius, index, alpha, beta, z = random.uniform([0.5, 1.45, 0.7, 0.7, 8], [1.2, 1.62, 1.0, 1.1, 16])
        middle = np.array([SIDE / 2 * OPTICS.pixel_size] * 2 + [z])
        lens = {name: random.uniform(*ends) for name, ends in microscopes.TERMS.items()}
        scene = dict(
            zip(AXES, middle, strict=True), radius=radius, index=index, alpha=alpha, beta=beta, **lens
        )
        self._terms = list(microscopes.asymmetries(random).values())
        self.first = scene
        self._scene, self._holograms = Scenes.of(OPTICS, scene), {}

        steps = random.normal(0, np.sqrt(2 * DIFFUSION / FPS), (count, 3))
        self.path = np.tile(middle, (count, 1))
        for frame in range(1, count):
            self.path[frame] = self.path[frame - 1] + steps[frame] - (self.path[frame - 1] - middle) / TRAP

    def __iter__(self):
        for place in self.path:
            node = tuple(place.round())  # the exact model, moved by under a µm from where it was computed
            if node not in self._holograms:
                scene = self._scene.replace(**dict(zip(AXES, node, strict=True)))
                self._holograms[node] = AberratedHologram(Raster(OPTICS, (0, 0), (SIDE, SIDE)), scene)
            terms = np.append(self._terms, OPTICS.wavenumber * (place - node))
            image = self._holograms[node].image(terms).reshape(SIDE, SIDE)
            yield (1000 * synthetic.in_noise(image, self._tiles, self._random)).round()

    def write(self, path: Path) -> Path:
        frames = (frame.clip(0).astype(np.uint16) for frame in self)
        tifffile.imwrite(path, frames, shape=(len(self.path), SIDE, SIDE), dtype=np.uint16, bigtiff=True)
        return path


def judged(track: bl.Track, path: np.ndarray) -> dict[str, float]:
    """Against the true `path`. The sd from noise is judged once a shared offset and scale are taken out."""
    rows = track.table.dropna(subset="z")
    truth, found = path[rows["image"]], rows[AXES].to_numpy()
    lines = [np.polyval(np.polyfit(truth[:, i], found[:, i], 1), truth[:, i]) for i in range(3)]
    own = (found - np.transpose(lines)) / rows[[f"{name}_sd_noise" for name in AXES]].to_numpy()
    whole = (found - truth) / rows[[f"{name}_sd" for name in AXES]].to_numpy()
    true_diffusion = np.mean(np.diff(path, axis=0) ** 2) * FPS / 2
    return {
        "rows": len(rows) / len(path),
        "laplace": (rows["method"] == "laplace").mean(),
        "held": (np.abs(own) < 1.881).mean(),
        "near": (np.abs(whole) < 4).all(axis=1).mean(),
        "diffusion": track.particles["diffusion_all"].iloc[0] / true_diffusion,
    }


def tracked(number: int, count: int, tiles: list[np.ndarray] | None) -> dict[str, float]:
    """With the median ratio of its sds to those from chains, over a few frames of it."""
    movie = Brownian(number, count, tiles)
    with tempfile.TemporaryDirectory() as folder:
        file, out = movie.write(Path(folder, "movie.tif")), Path(folder, "run")
        bl.track(file, OPTICS, out=out, fps=FPS, exposure=0, fast=True, seed=0, workers=1, progress=False)
        track = bl.load(out)
        ratios = [ratio for each in track._trajectory.comparisons for _, ratio in each.values()]
        return judged(track, movie.path) | {"ratio": float(np.median(ratios))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--frames", type=int, default=1000)
    parser.add_argument("--movies", type=int, default=6)
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    tiles, count = synthetic.noise_tiles(*args.pair, args.avoid) if args.pair else None, args.movies
    found = pd.DataFrame(synthetic.in_parallel(tracked, range(count), [args.frames] * count, [tiles] * count))

    columns = {
        "rows": "frames with an answer",
        "laplace": "by Laplace",
        "held": "94% intervals by `sd_noise` that hold",
        "near": "rows within 4 sd",
        "ratio": "sd, over that from chains",
        "diffusion": "D, over the path's own",
    }
    lines = [[f"{value:.3f}" for value in row] for row in found[list(columns)].to_numpy()]
    text = (
        f"`track --fast` follows {count} movies of {args.frames:,} frames and {SIDE}² pixels, in "
        f"{'real noise' if tiles else 'speckle'}. Each has another bead and another "
        f"[microscope with coma](#imperfect-microscopes). The bead diffuses at {DIFFUSION} µm²/s, and is "
        f"seen {FPS:g} times a second. The intervals by `sd_noise` are judged once an offset and a scale "
        f"that all frames share are taken out.\n\n{table(list(columns.values()), lines)}"
    )
    print(text)
    row = Row(quantity="94% intervals by `sd_noise` that hold", ours=f"{found['held'].mean():.1%}")
    save_results("long_movie", "Long movies", [row], text=text)


if __name__ == "__main__":
    main()
