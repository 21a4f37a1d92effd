"""All that makes a hologram: scatterers under a microscope."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayeslens.model.makeup import Makeup
from bayeslens.model.microscope import Microscope, Pupil
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import usual_value
from bayeslens.model.scatterer import Sphere

COLUMNS = (*Sphere.NAMES, *Microscope.NAMES)


@functools.cache
def columns_of(count: int) -> tuple[str, ...]:
    """Those of scenes of so many spheres: each sphere's in turn, and then the microscope's."""
    return Makeup(spheres=count).ordered(COLUMNS)


class Scenes:
    """A batch of scenes, placed in the full frame of one camera.

    The columns of `table` are `columns_of(count)`, for scenes of `count` spheres. With one, each parameter is
    an array (n,). With several, a sphere's is (n, count) and the microscope's (n, 1).
    """

    def __init__(self, table: np.ndarray, optics: Optics) -> None:
        self.table, self.optics = table, optics
        spheres, microscope = table[:, : -len(Microscope.NAMES)], table[:, -len(Microscope.NAMES) :]
        self.count = spheres.shape[1] // len(Sphere.NAMES)
        if self.count > 1:
            spheres, microscope = spheres.reshape(-1, self.count, len(Sphere.NAMES)), microscope[:, None]
        self.sphere, self.microscope = Sphere(spheres), Microscope(microscope)

    @classmethod
    def of(cls, optics: Optics, values: Mapping[str, ArrayLike], count: int = 1) -> "Scenes":
        """From numbers, or arrays of one length, by name. What is left out has its usual value."""
        columns = (values.get(name, usual_value(name, optics)) for name in columns_of(count))
        return cls(np.column_stack(np.broadcast_arrays(*columns)).astype(float), optics)

    @classmethod
    def joined(cls, batches: Iterable["Scenes"]) -> "Scenes":
        first, *others = batches
        return cls(np.vstack([first.table, *(other.table for other in others)]), first.optics)

    def apart(self) -> "Scenes":
        """Each sphere alone under its scene's microscope: `count` rows for each of these."""
        if self.count == 1:
            return self
        microscopes = np.repeat(self.microscope.table, self.count, axis=1)
        return Scenes(
            np.concatenate([self.sphere.table, microscopes], axis=2).reshape(-1, len(COLUMNS)), self.optics
        )

    def together(self, count: int) -> "Scenes":
        """The inverse of `apart`. Each scene has the microscope of its first sphere."""
        spheres = self.sphere.table.reshape(-1, count * len(Sphere.NAMES))
        return Scenes(np.hstack([spheres, self.microscope.table[::count]]), self.optics)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: Any) -> "Scenes":
        """A batch again, even of one row."""
        return Scenes(np.atleast_2d(self.table[rows]), self.optics)

    def replace(self, **values: ArrayLike) -> "Scenes":
        """A copy with other values of some parameters. One scene is repeated to the length of those."""
        (rows,) = np.broadcast_shapes((len(self),), *map(np.shape, values.values()))
        table = np.empty((rows, self.table.shape[1]))
        table[:] = self.table
        for name, value in values.items():
            table[:, columns_of(self.count).index(name)] = value
        return Scenes(table, self.optics)

    def moved_to(self, centres: np.ndarray) -> "Scenes":
        """A copy with other `centres`."""
        stretch = self.microscope.pixel_size / self.optics.pixel_size
        return self.replace(x=centres[..., 0] * stretch, y=centres[..., 1] * stretch)

    def blur_as_apodization(self) -> "Scenes":
        """With the same fringes. An apodization lacks only the blur of the scattered intensity."""
        blur = self.microscope.blur
        return self.replace(apodization=self.microscope.apodization + blur, blur=0) if blur.any() else self

    def named(self, names: Iterable[str]) -> dict[str, float]:
        """Some of the first scene's values."""
        return {name: float(self.table[0, columns_of(self.count).index(name)]) for name in names}

    @functools.cached_property
    def centres(self) -> np.ndarray:
        """Where each hologram's rings are centred on the camera: (column, row) × the optics' pixel size."""
        shrink = self.optics.pixel_size / self.microscope.pixel_size
        return np.stack([self.sphere.x * shrink, self.sphere.y * shrink], axis=-1)

    @property
    def zoom(self) -> np.ndarray:
        """The u = kρ that a pixel spans, over what it would with the optics' own constants."""
        microscope, optics = self.microscope, self.optics
        return microscope.wavenumber * microscope.pixel_size / (optics.wavenumber * optics.pixel_size)

    @property
    def defocus(self) -> np.ndarray:
        """kz."""
        return self.microscope.wavenumber * self.sphere.z

    @property
    def size(self) -> np.ndarray:
        """k × radius."""
        return self.sphere.size(self.microscope)

    @property
    def delay(self) -> np.ndarray:
        """The phase that the ray through the sphere's middle lags by."""
        return 2 * self.size * (self.sphere.axial_index / self.microscope.medium_index - 1)

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sphere.coefficients(self.microscope)

    def pupil(self) -> Pupil:
        return self.microscope.pupil(self.sphere.z)
