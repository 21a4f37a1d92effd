"""Video through PyAV, and Nikon's ND2. Each needs an extra."""

import importlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import Stack, Stamps, check_shape


class MissingExtra(InputError):
    """A whole kind of file cannot be read, as opposed to one damaged file."""


class Video(Stack):
    """The first video stream of an AVI, MP4, MOV or Matroska file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as container:
            if not container.streams.video:
                raise InputError(f"{path} holds no video.")
            stream = container.streams.video[0]
            check_shape((stream.height, stream.width), str(path))
            times = [
                packet.pts for packet in container.demux(stream) if packet.size and not packet.is_discard
            ]
            # AVI gives no times to frames stored out of order, so those are counted from the start.
            reordered = container.format.name == "avi" and stream.codec_context.has_b_frames
            self._tick, self._rate = float(stream.time_base or 0), float(stream.guessed_rate or 0)
        if not times:
            raise InputError(f"{path} is truncated or damaged: it holds no frames.")
        self.length = len(times)
        self._times = None if reordered or None in times or len(set(times)) < len(times) else sorted(times)

    def read(self, index: int) -> np.ndarray:
        if self._times is None:
            (frame,) = self.stream([index])
            return frame
        with self._open() as container:
            stream = container.streams.video[0]
            # A seek can land just past a frame that is stored out of order.
            for start in (index, max(0, index - 16), 0):
                container.seek(self._times[start], stream=stream)
                for decoded in container.decode(stream):
                    if decoded.pts == self._times[index]:
                        return _pixels(decoded)
                    if decoded.pts > self._times[index]:
                        break
        raise InputError(f"{self._path} is damaged: frame {index} cannot be decoded.")

    def stream(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        with self._open() as container:
            frames = enumerate(container.decode(video=0))
            for index in indices:
                decoded = next((frame for number, frame in frames if number == index), None)
                if decoded is None:
                    raise InputError(f"{self._path} is truncated: it ends before frame {index}.")
                yield _pixels(decoded)

    def stamps(self) -> Stamps | None:
        if self._times is None:
            return None
        seconds = (np.array(self._times) - self._times[0]) * self._tick
        # Matroska rounds times to a millisecond, which in a fast flow would pass for diffusion.
        if 0 < self._rate * self._tick < 1:
            even = np.round(seconds * self._rate) / self._rate
            if np.ptp(even - seconds) <= 1.001 * self._tick and np.diff(even).all():
                seconds = even
        return Stamps("the video's timestamps", seconds)

    def _open(self) -> Any:
        # An absolute path, because FFmpeg takes what precedes a colon for a protocol.
        return _require("av", "video", self._path).open(str(self._path.absolute()))


class Nd2(Stack):
    """Every frame of an ND2 file, in the order of acquisition."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as file:
            check_shape((file.sizes["Y"], file.sizes["X"]), str(path))
            self.length = file.attributes.sequenceCount

    def read(self, index: int) -> np.ndarray:
        with self._open() as file:
            frame = np.array(file.read_frame(index))  # a copy: the frame is a view of the open file
            planes = frame if file.sizes.get("C", 1) > 1 else [frame]
        return np.dstack(list(planes))

    def stamps(self) -> Stamps | None:
        with self._open() as file:  # events with no index are not frames
            times = {event["Index"]: event["Time [s]"] for event in file.events() if "Index" in event}
        return Stamps("the ND2 timestamps", np.array([times[index] for index in range(self.length)], float))

    def _open(self) -> Any:
        return _require("nd2", "nd2", self._path).ND2File(self._path)


def _pixels(frame: Any) -> np.ndarray:
    deep = frame.format.components[0].bits > 8
    if frame.format.name.startswith("gray"):
        return frame.to_ndarray(format="gray16le" if deep else "gray")
    return frame.to_ndarray(format="rgb48le" if deep else "rgb24")


def _require(module: str, extra: str, path: Path) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f"Reading {path} needs the {extra} extra: pip install 'bayeslens[{extra}]'."
        ) from None
