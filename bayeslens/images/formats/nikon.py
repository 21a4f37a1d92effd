"""Nikon's ND2, through the nd2 extra."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import Description, Stack, Stamps, check_shape, extra, grid, one_exposure

_NAMES = {"T": "time", "P": "position"}


class Nd2(Stack):
    """The images in the order of acquisition, each with all its channels."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            try:
                sizes = dict(file.sizes)
            except ValueError as error:
                raise InputError(
                    f"{path} is truncated or damaged: the index at its end cannot be read. In Python, "
                    "nd2.rescue_nd2(path, (rows, columns, channels)) gives the frames that it still holds."
                ) from error
            check_shape((sizes["Y"], sizes["X"]), str(path))
            loops = {
                _NAMES.get(axis, axis.lower()): size for axis, size in sizes.items() if axis not in "CYXS"
            }
            self.length = file.attributes.sequenceCount
            names = []
            with suppress(Exception):  # damaged metadata are no reason to refuse the pixels
                names = [] if "S" in sizes else [each.channel.name for each in file.metadata.channels]
        self.description = Description(places=grid(loops, self.length), channels=tuple(names))

    def read(self, index: int) -> np.ndarray:
        with self._open() as file:
            frame = np.array(file.read_frame(index))  # a copy: the frame is a view of the open file
            if "S" in file.sizes:
                frame = frame[..., 2::-1]  # stored as blue, green, red
            planes = frame if file.sizes.get("C", 1) > 1 else [frame]
        return np.dstack(list(planes))

    def stamps(self) -> Stamps | None:
        with self._open() as file:  # events with no index are not frames
            events = {event["Index"]: event for event in file.events() if "Index" in event}
        times = np.array([events[index]["Time [s]"] for index in range(self.length)], float)
        exposure = one_exposure((event.get("Exposure Time [ms]") for event in events.values()), 1e-3)
        return Stamps("the ND2 timestamps", times, exposure)

    def _open(self) -> Any:
        return extra("nd2", "nd2", self.path).ND2File(self.path)
