"""Several spheres' fields, added at any set of pixels.

Each sphere's field is over the beam's own in the focal plane, so it already has the phase that its height
gives it. Light that one sphere scatters onto another is left out.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from bayeslens.model.kernels import panels
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.lens import intensity
from bayeslens.model.scene import Scenes
from bayeslens.runtime.compiling import compiled

# A pixel reads a field by the cubic through four points of an even table, to 4e-5 at the widest angle.
STEPS = 100  # to a panel
_ROW = STEPS + 3
_TO_TABLE = np.linalg.solve(
    chebyshev.chebvander(chebyshev.chebpts1(panels.NODES), panels.NODES - 1).T,
    chebyshev.chebvander(2 * (np.arange(_ROW) - 1) / STEPS - 1, panels.NODES - 1).T,
)
_TO_TABLES = {
    panels.NODES: _TO_TABLE,
    panels.FIELD_NODES: panels.FROM_FIELD @ _TO_TABLE,
}  # by a field's nodes
BATCH = 8  # scenes whose tables stay in the cache


@dataclass(frozen=True, eq=False)
class Spots:
    """Some pixels of a window, by their places in the full frame, in widths of a pixel."""

    columns: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, raster: Raster, chosen: np.ndarray | None = None) -> "Spots":
        """The `chosen` of the window's flat pixels, or all."""
        flat = np.arange(math.prod(raster.shape)) if chosen is None else chosen
        rows, columns = np.divmod(flat, raster.shape[1])
        return cls(
            columns + float(raster.origin[0]), (rows + raster.origin[1]) * (raster.optics.pixel_aspect or 1.0)
        )

    def paint(self, fields: np.ndarray, spheres: Scenes, together: int) -> np.ndarray:
        """The holograms (n, spots) of `spheres`, so many `together` at a time, from their `fields`."""
        microscope, to_table = spheres.microscope, _TO_TABLES[fields.shape[-1]].astype(fields.dtype)
        steps = microscope.wavenumber * microscope.pixel_size * (STEPS / panels.WIDTH)
        places = np.column_stack([spheres.centres / spheres.optics.pixel_size, steps, microscope.offset])
        places = places.reshape(-1, together, places.shape[1])
        fields, images = fields.reshape(len(places), -1), np.empty((len(places), len(self.rows)))
        for some in (np.s_[start : start + BATCH] for start in range(0, len(places), BATCH)):
            tables = (fields[some].reshape(-1, len(to_table)) @ to_table).reshape(*places[some].shape[:2], -1)
            _paint(tables, places[some], self.columns, self.rows, spheres.optics.twofold, images[some])
        return images


@compiled
def _paint(
    tables: np.ndarray,
    places: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    twofold: complex,
    images: np.ndarray,
) -> None:
    """Fill in `images` with Eq. 13 of the sum of each scene's fields."""
    count = len(rows)
    total, weights, turns = np.empty((count, 6)), np.empty((4, count)), np.empty((2, count))
    starts = np.empty(count, np.uint32)
    for scene in range(len(images)):
        total.fill(0.0)
        for sphere in range(tables.shape[1]):
            column, row, steps = places[scene, sphere, 0], places[scene, sphere, 1], places[scene, sphere, 2]
            for j in range(count):
                across, down = columns[j] - column, rows[j] - row
                square = across * across + down * down
                over = 1 / (square + 1e-30)
                turns[0, j], turns[1, j] = (across * across - down * down) * over, 2 * across * down * over
                place = math.sqrt(square) * steps
                step = np.floor(place)
                t, panel = place - step, np.floor((step + 0.5) * (1 / STEPS))
                starts[j] = np.int32(step + panel * (4 * _ROW - STEPS))
                inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
                weights[0, j], weights[1, j] = inner * (2 - t), outer * (t - 1)
                weights[2, j], weights[3, j] = -outer * t, inner * (t + 1)
            table = tables[scene, sphere]
            for j in range(count):
                cubic, start = (weights[0, j], weights[1, j], weights[2, j], weights[3, j]), starts[j]
                real, imaginary = _read(table, start, 2, cubic), _read(table, start, 3, cubic)
                total[j, 0] += _read(table, start, 0, cubic)
                total[j, 1] += _read(table, start, 1, cubic)
                for turn in range(2):
                    total[j, 2 + 2 * turn] += real * turns[turn, j]
                    total[j, 3 + 2 * turn] += imaginary * turns[turn, j]
        offset, image = places[scene, 0, 3], images[scene]
        for j in range(count):
            even = complex(1 + total[j, 0], total[j, 1])
            cosines, sines = complex(total[j, 2], total[j, 3]), complex(total[j, 4], total[j, 5])
            image[j] = offset + (1 - offset) * intensity(even, cosines, sines, twofold)


@compiled
def _read(table: np.ndarray, start: int, part: int, cubic: tuple[float, float, float, float]) -> float:
    value = 0.0
    for n in range(4):
        value += cubic[n] * table[np.uint32(start + part * _ROW + n)]
    return value
