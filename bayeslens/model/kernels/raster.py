"""Between radial profiles and pixels: painting a profile on a window, and summing a window onto profiles."""

import math
from dataclasses import dataclass

import numpy as np

from bayeslens.model.kernels import panels
from bayeslens.model.optics import Optics
from bayeslens.runtime.compiling import compiled

_BASIS = panels.TO_CUBICS.reshape(-1, panels.NODES)


@dataclass(frozen=True)
class Raster:
    """A window of `shape` (rows, columns) whose first pixel is `origin` (column, row) of the full frame."""

    optics: Optics
    origin: tuple[float, float]
    shape: tuple[int, int]

    def moved(self, shift: np.ndarray) -> "Raster":
        """The same window, farther along x and y by a `shift` in u."""
        column, row = self.origin + shift / (self.optics.wavenumber * self.optics.pixel_sides)
        return Raster(self.optics, (float(column), float(row)), self.shape)

    def offsets(self, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
        """k times the distance from the point (x, y), in µm, to each column and to each row."""
        k, (width, height) = self.optics.wavenumber, self.optics.pixel_sides
        columns, rows = self.origin[0] + np.arange(self.shape[1]), self.origin[1] + np.arange(self.shape[0])
        return k * (columns * width - x), k * (rows * height - y)

    def distances(self, centre: np.ndarray) -> np.ndarray:
        """The u = kρ of each pixel, flat."""
        across, down = self.offsets(*centre)
        return np.sqrt(across**2 + down[:, None] ** 2).ravel()

    def panels_for(self, centres: np.ndarray, zoom: float = 1.0) -> int:
        """How many panels reach the window's farthest pixel from all of the `centres` (..., 2)."""
        pixel, aspect = self.optics.pixel_size, self.optics.pixel_aspect or 1
        x, y = centres[..., 0], centres[..., 1] / aspect
        half_width, half_height = (self.shape[1] - 1) / 2, (self.shape[0] - 1) / 2
        across = np.abs(x / pixel - self.origin[0] - half_width) + half_width
        down = np.abs(y / pixel - self.origin[1] - half_height) + half_height
        return panels.count(zoom * self.optics.wavenumber * pixel * np.hypot(across, aspect * down).max())

    def render(self, profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Paint `profiles` (n, panels, 2, NODES), about `centres` (n, 2), as images (n, pixels)."""
        images = np.empty((len(profiles), *self.shape))
        for profile, image, centre in zip(profiles, images, centres, strict=True):
            cubics = profile.reshape(-1, panels.NODES) @ _BASIS.T
            cubics = np.ascontiguousarray(cubics.reshape(-1, 2, panels.CELLS, 4).swapaxes(1, 2)).reshape(
                -1, 8
            )
            _paint(cubics, *self.offsets(*centre), self.optics.twofold, image)
        return images.reshape(len(profiles), -1)

    def gram(self, weights: np.ndarray, centre: np.ndarray, count: int) -> np.ndarray:
        """G, (count, 2 NODES, 2 NODES), such that Σ weights m² = Σ c G c for the image m of any profile c.

        Pixels beyond the `count` panels about `centre` are left out.
        """
        powers = np.zeros((count * panels.CELLS, 3, 8))
        _gather_powers(weights, *self.offsets(*centre), self.optics.twofold, powers)
        by_turn = powers.reshape(count, panels.CELLS, 3, 8).swapaxes(1, 2)
        hankel = by_turn[..., np.add.outer(range(4), range(4))]
        blocks = _BASIS.T @ (hankel @ panels.TO_CUBICS).reshape(count, 3, -1, panels.NODES)
        return np.block([[blocks[:, 0], blocks[:, 1]], [blocks[:, 1], blocks[:, 2]]])

    def overlaps(self, images: np.ndarray, centre: np.ndarray, count: int) -> np.ndarray:
        """For each of `images` (f, pixels), the b such that Σ image m = Σ b c: (f, count, 2 NODES)."""
        moments = np.zeros((len(images), count * panels.CELLS, 8))
        _gather_moments(images, *self.offsets(*centre), self.optics.twofold, moments)
        by_panel = moments.reshape(-1, panels.CELLS, 2, 4).swapaxes(1, 2).reshape(-1, len(_BASIS))
        return (by_panel @ _BASIS).reshape(len(images), count, 2 * panels.NODES)


@compiled
def _locate(across: np.ndarray, down: float, twofold: complex, place: np.ndarray, turn: np.ndarray) -> None:
    """For one row of pixels, fill `place` with u in cells and `turn` with cos 2(φ − polarization)."""
    cosine, sine = twofold.real, twofold.imag
    for column in range(len(across)):
        square = across[column] ** 2 + down**2
        place[column] = math.sqrt(square) * (1 / panels.CELL_WIDTH)
        turn[column] = ((across[column] ** 2 - down**2) * cosine + 2 * across[column] * down * sine) / (
            square + 1e-30
        )


@compiled
def _paint(
    cubics: np.ndarray, across: np.ndarray, down: np.ndarray, twofold: complex, image: np.ndarray
) -> None:
    place, turn = np.empty(len(across)), np.empty(len(across))
    for row in range(len(down)):
        _locate(across, down[row], twofold, place, turn)
        for column in range(len(across)):
            cell = np.uint32(place[column])
            t = place[column] - cell
            a = cubics[cell, 0] + t * (cubics[cell, 1] + t * (cubics[cell, 2] + t * cubics[cell, 3]))
            b = cubics[cell, 4] + t * (cubics[cell, 5] + t * (cubics[cell, 6] + t * cubics[cell, 7]))
            image[row, column] = a + b * turn[column]


@compiled
def _gather_powers(
    weights: np.ndarray, across: np.ndarray, down: np.ndarray, twofold: complex, powers: np.ndarray
) -> None:
    """Add to each cell the sums of weight × turn^j × t^n."""
    place, turn = np.empty(len(across)), np.empty(len(across))
    for row in range(len(down)):
        _locate(across, down[row], twofold, place, turn)
        for column in range(len(across)):
            cell, weight = np.uint32(place[column]), weights[np.uint64(row * len(across) + column)]
            if cell >= len(powers):
                continue
            t = place[column] - cell
            t2 = t * t
            t3 = t2 * t
            rising = (1.0, t, t2, t3, t2 * t2, t2 * t3, t3 * t3)
            for j in range(3):
                for n in range(7):
                    powers[cell, j, n] += weight * rising[n]
                weight *= turn[column]


@compiled
def _gather_moments(
    images: np.ndarray, across: np.ndarray, down: np.ndarray, twofold: complex, moments: np.ndarray
) -> None:
    """Add to each cell the sums of image × turn^j × t^n."""
    place, turn = np.empty(len(across)), np.empty(len(across))
    for row in range(len(down)):
        _locate(across, down[row], twofold, place, turn)
        for f in range(len(images)):
            values, cells = images[f, row * len(across) :], moments[f]
            for column in range(len(across)):
                cell = np.uint32(place[column])
                if cell >= len(cells):
                    continue
                t, c, value = place[column] - cell, turn[column], np.float64(values[column])
                rising = (value, value * t, value * t * t, value * t * t * t)
                for n in range(4):
                    cells[cell, n] += rising[n]
                    cells[cell, 4 + n] += c * rising[n]
