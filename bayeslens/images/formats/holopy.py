"""HoloPy's HDF5 images, which carry their own optics. HoloPy's x runs down the rows, and its y along them."""

import contextlib
import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import Stack, check_shape, decoding

SIGNATURE = b"\x89HDF"


class HolopyFile(Stack):
    """The image in an HDF5 file. Each illumination is a channel, and any other axis counts frames."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _open(path) as file:
            data = _image(file, path)
            names = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in data.dims]
            if "x" not in names or "y" not in names:
                names[-2:] = "x", "y"
            self._inner = [names.index(name) for name in ("x", "y", "illumination") if name in names]
            self._outer = [1 if axis in self._inner else side for axis, side in enumerate(data.shape)]
            check_shape(tuple(data.shape[axis] for axis in self._inner[:2]), str(path))
        self.length = math.prod(self._outer)

    def read(self, index: int) -> np.ndarray:
        place = np.unravel_index(index, self._outer)
        key = tuple(slice(None) if axis in self._inner else at for axis, at in enumerate(place))
        with _open(self._path) as file:
            return _image(file, self._path)[key].transpose(np.argsort(np.argsort(self._inner)))


def stored_optics(path: str | PathLike[str]) -> dict[str, float]:
    """Return the fields of `Optics` that a HoloPy file records, in µm and radians; {} for any other path."""
    path = Path(path).expanduser()
    try:
        with path.open("rb") as start:
            if start.read(len(SIGNATURE)) != SIGNATURE:
                return {}
    except OSError:
        return {}  # reading the image says what is wrong
    with decoding(str(path)), _open(path) as file:
        attributes = {**file.attrs, **_image(file, path).attrs}
        steps = [abs(float(file[axis][1] - file[axis][0])) for axis in "xy" if axis in file]
    if steps and not math.isclose(steps[0], steps[-1], rel_tol=1e-3):
        raise InputError(f"{path} has pixels of {steps[0]:g} × {steps[-1]:g}; they must be square.")
    optics = {}
    if wavelength := _number(attributes.get("illum_wavelen")):
        optics["wavelength"] = _in_microns(wavelength)
    if steps:
        optics["pixel_size"] = _in_microns(steps[0])
    if index := _number(attributes.get("medium_index")):
        optics["medium_index"] = index
    vector = np.asarray(attributes.get("illum_polarization"))
    if vector.dtype.kind in "uif" and vector.shape in ((2,), (3,)):
        optics["polarization"] = math.atan2(vector[0], vector[1])
    return optics


def _open(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False)


def _image(file: Any, path: Path) -> Any:
    if "format_version" in file.attrs:
        raise InputError(f"{path} is a saved run, not an image. Give it to `report` or `resume`.")
    images = [item for item in file.values() if getattr(item, "ndim", 0) >= 2]
    if len(images) != 1:
        raise InputError(
            f"{path} is not an image as HoloPy saves one: it holds {len(images)} arrays, not one."
        )
    return images[0]


def _number(value: Any) -> float | None:
    """An attribute that is a number, bare or as a YAML document."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    with contextlib.suppress(TypeError, ValueError):
        return float(value.partition("\n")[0] if isinstance(value, str) else np.asarray(value).item())
    return None


def _in_microns(length: float) -> float:
    """HoloPy takes any unit. Metres, µm and nm are far enough apart to tell by the size."""
    return float(f"{length * (1e6 if length < 1e-4 else 1e-3 if length > 30 else 1):.12g}")
