"""A Hologram as a run's or a calibration's file holds it, and so a run as the input of another."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.finding.windows import window
from bayeslens.images.formats.stack import decoding
from bayeslens.images.hologram import (
    Hologram,
    as_recorded,
    changed,
    checked_center,
    checked_mask,
    checked_size,
    restore,
)
from bayeslens.model.optics import Optics
from bayeslens.outcomes import from_document

_DETAILS = ("origin", "center", "saturated", "neighbors", "source", "notes")


def documents(hologram: Hologram) -> dict[str, Any]:
    """All but its pixels, as the attributes that are stored in JSON."""
    details = {field: getattr(hologram, field) for field in (*_DETAILS, "inputs", "taken_out")}
    return {"optics": dataclasses.asdict(hologram.optics), "hologram": details}


def read_window(pixels: h5py.Group, attributes: Mapping[str, Any]) -> Hologram:
    """From the group that has its image and mask, and the `attributes` that have its `documents`."""
    details = json.loads(attributes["hologram"])
    return restore(
        image=pixels["image"][...],
        mask=pixels["mask"][...],
        optics=from_document(Optics, json.loads(attributes["optics"])),
        inputs=details.get("inputs", {}),
        taken_out=_tuples(details.get("taken_out", [])),
        _recorded=pixels["recorded"][...] if details.get("taken_out") else None,
        **{field: _tuples(details[field]) for field in _DETAILS},
    )


def is_run(path: object) -> bool:
    """Whether it is the name of a file that holds one hologram's run."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(file := _expanded(path)):  # noqa: PTH113
        return False
    with suppress(InputError), decoding(str(file)), file.open("rb") as stream, h5py.File(stream, "r") as run:
        return str(run.attrs.get("inference_library")) == "bayeslens" and "observed_data" in run
    return False


def window_of_run(
    path: Any,
    optics: Optics | None = None,
    center: tuple[float, float] | None = None,
    size: int | None = None,
) -> Hologram:
    """What a run fitted, or a smaller window within that. Other `optics` take the place of the stored."""
    file = _expanded(path)
    with decoding(str(file)), file.open("rb") as stream, h5py.File(stream, "r") as run:
        hologram = read_window(run["observed_data"], run.attrs)
    if not isinstance(optics, Optics | None):
        raise InputError(f"optics must be a bayeslens.Optics, not {optics!r:.60}.")
    narrowed = _narrowed(hologram, center, checked_size(size), file)
    spheres = (hologram.center, *hologram.taken_out)
    meant = min(spheres, key=lambda place: math.dist(place, narrowed["center"]))
    hologram = changed(hologram, optics=optics or hologram.optics, **narrowed)
    return as_recorded(hologram) if meant in hologram.taken_out else hologram


def _narrowed(hologram: Hologram, center: Any, size: int | None, file: Path) -> dict[str, Any]:
    """The attributes that change with another centre or size."""
    (rows, columns), (left, top) = hologram.image.shape, hologram.origin
    frame = (top + rows, left + columns)  # as much of it as is known
    center = hologram.center if center is None else checked_center(center, (2**31, 2**31))
    within = left - 0.5 <= center[0] <= frame[1] - 0.5 and top - 0.5 <= center[1] <= frame[0] - 0.5
    if not within or (size or 0) > max(rows, columns):
        raise InputError(
            f"{file} holds only columns {left} to {frame[1] - 1} and rows {top} to {frame[0] - 1} of its "
            "frame. For a center or a size beyond those, sample the image itself."
        )
    if size is None:
        return {"center": center}
    down, across = window(center, size, frame)
    origin = max(across.start, left), max(down.start, top)
    box = np.s_[origin[1] - top : down.stop - top, origin[0] - left : across.stop - left]
    mask = checked_mask(hologram.mask[box], center)
    saturated = min(hologram.saturated, int(mask.sum()))  # which of the masked pixels they were is not stored
    return {
        "image": hologram.image[box],
        "_recorded": None if hologram._recorded is None else hologram._recorded[box],
        "mask": mask,
        "origin": origin,
        "center": center,
        "saturated": saturated,
    }


def _expanded(path: Any) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on a name such as ~run.h5)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
