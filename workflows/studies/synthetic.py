"""Random spheres, and the kinds of noise that the statistical studies put them in."""

import argparse
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
NAMES = ("x", "y", "z", "radius", "index", "alpha", "beta")
SIDE = 128
HEIGHTS = ((3, 25), (-3, 3), (-25, -3))  # above, near and below the focus, in turn


def random_sphere(number: int, random: np.random.Generator) -> dict[str, float]:
    """Every ninth is in the focus itself."""
    x, y = (SIDE / 2 + random.uniform(-8, 8, 2)) * OPTICS.pixel_size
    z = 0.0 if number % 9 == 1 else random.uniform(*HEIGHTS[number % 3])
    radius, index, alpha, beta = random.uniform([0.3, 1.40, 0.6, 0.5], [2.5, 1.70, 1.1, 1.15])
    return dict(zip(NAMES, (x, y, z, radius, index, alpha, beta), strict=True))


def clean(sphere: dict[str, float]) -> np.ndarray:
    return bl.simulate(OPTICS, (SIDE, SIDE), **sphere)


def with_white_noise(image: np.ndarray, random: np.random.Generator, level: float = 0.03) -> np.ndarray:
    return image + level * random.standard_normal(image.shape)


def with_speckle(image: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Speckle of 2% in grains of 0.3 µm and 1.5% in patches of 1 µm, shot noise, and 8 bits."""
    for strength, grain in ((0.02, 0.3), (0.015, 1.0)):
        field = ndimage.gaussian_filter(
            random.standard_normal(image.shape), grain / OPTICS.pixel_size, mode="wrap"
        )
        image = image * (1 + strength * field / field.std())
    level, electrons = 70, 60  # counts in the background, and electrons to a count
    counts = np.round(random.poisson(image * level * electrons) / electrons)
    return np.where(counts < 255, counts / level, np.nan)


def in_noise(image: np.ndarray, tiles: list[np.ndarray] | None, random: np.random.Generator) -> np.ndarray:
    """In speckle, or in any of the `tiles`, turned or mirrored at random. Every pixel is finite."""
    if not tiles:
        return np.nan_to_num(with_speckle(image, random), nan=255 / 70)
    tile, turns, mirror = random.integers([len(tiles), 4, 2])
    return image * np.nan_to_num(np.rot90(tiles[tile], turns)[:: 1 - 2 * mirror], nan=1.0)


def noise_tiles(image: Path, background: Path, avoid: Iterable[tuple[int, int]] = ()) -> list[np.ndarray]:
    """Tiles of one frame over another, that keep 40 pixels clear of each (column, row) in `avoid`."""
    first, second = (np.asarray(Image.open(path), float) for path in (image, background))
    ratio = np.divide(first, second, out=np.full_like(first, np.nan), where=second > 0)
    points = np.reshape(list(avoid), (-1, 2))
    tops, lefts = (np.linspace(0, side - SIDE, side // SIDE + 1).astype(int) for side in ratio.shape)
    tiles = []
    for top in tops:
        for left in lefts:
            if not (np.abs(points - (left, top) - np.array(SIDE / 2)).max(axis=1) < SIDE / 2 + 40).any():
                tile = ratio[top : top + SIDE, left : left + SIDE]
                tiles.append(tile / np.nanmedian(tile))
    return tiles


def add_pair_options(parser) -> None:
    parser.add_argument(
        "--pair", nargs=2, type=Path, metavar=("IMAGE", "BACKGROUND"), help="grey frames of real noise"
    )
    parser.add_argument(
        "--avoid",
        nargs=2,
        type=int,
        action="append",
        default=[],
        metavar=("COLUMN", "ROW"),
        help="an object in IMAGE",
    )


def noise_asked_for(description: str, spheres: int) -> tuple[str, list[np.ndarray | None]]:
    """From the command line: the kind of correlated noise, and a tile or None for each sphere."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--spheres", type=int, default=spheres)
    add_pair_options(parser)
    args = parser.parse_args()
    if not args.pair:
        return "speckle", [None] * args.spheres
    return "real", noise_tiles(*args.pair, args.avoid)[: args.spheres]


def in_parallel(work: Callable, *columns: Iterable, workers: int | None = None) -> list:
    with ProcessPoolExecutor(workers) as pool:
        return list(pool.map(work, *columns))
