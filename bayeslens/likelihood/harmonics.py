"""Circular harmonics: images of the form f(u) g(φ) about a centre, where u = kρ.

    g = 1, cos 2(φ − polarization)      a sphere's hologram, A(u) + B(u) cos 2(φ − polarization)
    g = cos φ, sin φ                    what a small shift of A, or coma, adds to it

Light holds no frequency in u above 1, and its intensity none above 2. So each f is a sum of a few radial
shapes: Slepian's generalised prolate functions (Slepian, 1964), of which there are about band × reach / π.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from bayeslens.model.kernels import panels
from bayeslens.model.kernels.raster import Raster

SPARE_SHAPES = 8  # beyond that number, with which they hold any such f to about 1e-5
_TO_CUBICS = panels.TO_CUBICS.reshape(-1, panels.NODES)


@dataclass(frozen=True, eq=False)
class Shapes:
    """The radial shapes of one harmonic.

    Attributes:
        values: At the panels' nodes, (nodes, shapes).
        reader: From any f at those nodes to its amount of each shape, (nodes, shapes).
    """

    values: np.ndarray
    reader: np.ndarray


@functools.lru_cache(maxsize=12)
def shapes_of(order: int, count: int) -> Shapes:
    """For the harmonic with so many lobes, on `count` panels. Only the round one has the doubled band."""
    u, band = panels.nodes(count), 1 if order else 2
    number = math.ceil(band * count * panels.WIDTH / math.pi) + SPARE_SHAPES
    phases = np.outer(u, band * np.sin(np.linspace(0.01, math.pi / 2, 2 * number)))
    j0, j1 = special.j0(phases), special.j1(phases)
    waves = (j0, j1, 2 * j1 / phases - j0)[order]
    area = np.sqrt(1 + u)[:, None]  # a ring counts by its pixels
    orthonormal = np.linalg.svd(area * waves, full_matrices=False)[0][:, :number]
    return Shapes(orthonormal / area, orthonormal * area)


class Harmonic:
    """The images of one harmonic's shapes on a window, and the overlaps of any images with them."""

    def __init__(self, shapes: Shapes, painter: sparse.csr_array) -> None:
        """`painter` takes the cubics of a radial function, cell by cell, to the pixels."""
        self.shapes, self._painter, self._gatherer = shapes, painter, painter.T

    def __len__(self) -> int:
        return self.shapes.values.shape[1]

    def images(self, some: slice, precision: type) -> np.ndarray:
        """Of some of the shapes, (n, pixels)."""
        values = self.shapes.values[:, some]
        cubics = _TO_CUBICS @ values.reshape(-1, panels.NODES, values.shape[1])
        return (self._painter @ cubics.reshape(-1, values.shape[1]).astype(precision)).T

    def overlaps(self, images: np.ndarray) -> np.ndarray:
        """Of each of `images` (n, pixels) with each shape's image: (n, shapes)."""
        moments = (self._gatherer @ images.T).reshape(-1, len(_TO_CUBICS), len(images))
        at_nodes = (_TO_CUBICS.T @ moments).reshape(-1, len(images))
        return at_nodes.T @ self.shapes.values


def harmonics_about(raster: Raster, centre: np.ndarray, count: int) -> list[Harmonic]:
    """Those of 1, cos 2(φ − polarization), cos φ and sin φ, on `count` panels that cover the window."""
    across, down = raster.offsets(*centre)
    place = (across + 1j * down[:, None]).ravel()
    direction = place / (np.abs(place) + 1e-30)
    within, cell = np.modf(np.abs(place) / panels.CELL_WIDTH)
    powers = np.vander(within, 4, increasing=True).astype(np.float32)
    columns = (4 * cell[:, None] + np.arange(4)).astype(np.int32).ravel()
    rows = np.arange(0, len(columns) + 1, 4, dtype=np.int32)

    def harmonic(order: int, angular: np.ndarray) -> Harmonic:
        entries = (powers * angular.astype(np.float32)[:, None]).ravel()
        painter = sparse.csr_array((entries, columns, rows), shape=(len(place), count * len(_TO_CUBICS)))
        return Harmonic(shapes_of(order, count), painter)

    return [
        harmonic(0, np.ones(len(place))),
        harmonic(2, (raster.optics.twofold * direction.conj() ** 2).real),
        harmonic(1, direction.real),
        harmonic(1, direction.imag),
    ]
