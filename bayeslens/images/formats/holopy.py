"""HoloPy's images, which carry their own optics. HoloPy's x runs down the rows, and its y along them."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.channels import COLORS, color_named
from bayeslens.images.formats.stack import Description

_COORDINATES = "_attr_coords"  # the attribute that labels the axes of the others
_UNITS = (1e6, 1e3, 1.0, 1e-3)  # m, mm, µm and nm, in µm
_LEAST_WAVELENGTH, _LEAST_PIXEL = 0.1, 0.005  # µm. Only one unit puts a length within 1,000 times these.


class TiffHeader:
    """The YAML in the description of a TIFF that HoloPy saved, whose pixels it stretched to full scale."""

    def __init__(self, text: str, samples: int, path: Path) -> None:
        header = _parsed(text)
        self._limits = _numbers(header.get("_image_scaling", header.get("scaling")))
        if self._limits.size != 2 and "_image_scaling" in header:
            raise InputError(f"{path} was stretched by HoloPy, and its true range cannot be read.")
        labels = _labels(header, "illum_wavelen") or _labels(header, "illum_polarization")
        # Labels that are colours go to the channels of those colours, and others keep their order.
        colours = [] if samples == 1 else COLORS if all(map(color_named, labels)) else [*labels, ""][:samples]
        steps = _numbers(header.get("spacing"))
        down, across = ([0, steps[0]], [0, steps[-1]]) if steps.size else ([], [])
        self.description = described(header, colours, across, down)

    @staticmethod
    def is_in(text: str) -> bool:
        return _COORDINATES in text and "spacing" in text

    def restored(self, image: np.ndarray) -> np.ndarray:
        """The values that HoloPy had. Its 16 bits are signed, and are stored as 32."""
        if self._limits.size != 2:
            return image
        full = 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max
        if image.dtype.kind == "i" and image.max() < 2**15:
            full = 2**15 - 1
        low, high = self._limits
        return low + (high - low) / full * image


def made(attributes: Mapping[str, Any]) -> bool:
    """Whether an array with these attributes is HoloPy's."""
    return not attributes.keys().isdisjoint(
        {_COORDINATES, "illum_wavelen", "illum_polarization", "medium_index"}
    )


def described(
    attributes: Mapping[str, Any], colours: Sequence[Any], across: Sequence[float], down: Sequence[float]
) -> Description:
    """From an image's attributes, its illuminations' labels, and the places of its columns and rows."""
    steps = [abs(float(axis[1] - axis[0])) for axis in (across, down) if len(axis) > 1]
    optics = tuple(_optics(attributes, colour, steps) for colour in colours or [None])
    return Description(channels=tuple(map(str, colours)), optics=optics)


def _optics(attributes: Mapping[str, Any], colour: object, steps: list[float]) -> dict[str, Any]:
    wavelength, index, vector = (
        _of_colour(attributes, name, colour)
        for name in ("illum_wavelen", "medium_index", "illum_polarization")
    )
    optics: dict[str, Any] = {}
    unit = None  # HoloPy takes any, and the same for all lengths
    if wavelength.size == 1:
        unit = _unit(wavelength[0], _LEAST_WAVELENGTH)
        optics["wavelength"] = float(f"{wavelength[0] * unit:.12g}")
    if steps and steps != [1] * len(steps):  # 1 is what it puts for a spacing that it was not told
        unit = unit or _unit(steps[0], _LEAST_PIXEL)
        width, height = (float(f"{step * unit:.12g}") for step in (steps[0], steps[-1]))
        optics["pixel_size"] = width if math.isclose(width, height, rel_tol=1e-6) else (width, height)
    if index.size == 1:
        optics["medium_index"] = float(index[0])
    if vector.size in (2, 3):
        optics["polarization"] = math.atan2(vector[0], vector[1])
    return optics


def _unit(length: float, least: float) -> float:
    return next((unit for unit in _UNITS if least <= length * unit < 1000 * least), 1.0)


def _of_colour(attributes: Mapping[str, Any], name: str, colour: object) -> np.ndarray:
    """The numbers of an attribute that hold for one illumination. Each attribute orders them its own way."""
    values, labels = _numbers(attributes.get(name)), _labels(attributes, name)
    if len(labels) < 2 or not values.size:
        return values.ravel()
    if values.shape[0] != len(labels):
        values = values.T
    keys = [_key(label) for label in labels]
    return values[keys.index(_key(colour))].ravel() if _key(colour) in keys else np.zeros(0)


def _key(label: object) -> object:
    """The same for a label however it was stored."""
    with contextlib.suppress(ValueError):
        return float(str(label))
    return color_named(str(label)) or label


def _labels(attributes: Mapping[str, Any], name: str) -> list[Any]:
    """The illuminations for which an attribute has values."""
    if "illumination" in getattr(attributes.get(name), "dims", ()):
        return attributes[name]["illumination"].values.tolist()
    coordinates = _parsed(attributes.get(_COORDINATES))
    axes = coordinates.get(name) if isinstance(coordinates, dict) else None
    return list(axes.get("illumination", ())) if isinstance(axes, dict) else []


def _numbers(value: Any) -> np.ndarray:
    """Those of an attribute that is bare or a YAML document; none if it holds anything else."""
    with contextlib.suppress(TypeError, ValueError):
        numbers = np.atleast_1d(np.asarray(_parsed(value), float))
        if np.isfinite(numbers).all():
            return numbers
    return np.zeros(0)


def _parsed(value: Any) -> Any:
    """The base loader leaves every scalar as text, and builds no Python object whatever the tags say."""
    import yaml

    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return yaml.load(value, yaml.BaseLoader) if isinstance(value, str) else value
