"""Video, through PyAV in the video extra."""

import bisect
import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.pictures import through_palette
from bayeslens.images.formats.stack import (
    GAMMA_NOTE,
    PLAYBACK,
    Description,
    Stack,
    Stamps,
    Unsupported,
    check_shape,
    extra,
)

# Transfer curves, by their numbers in ITU-T H.273.
_LINEAR = {0, 2, 3, 8}  # or not stated
_TELEVISION = {1, 6, 14, 15}  # BT.709 and its equals, which many encoders state whatever they were given
_LIMITED_RANGE = 1
# The start of an H.264 sequence parameter set whose chroma_format_idc is 0, in MP4's wrapping or bare.
_MONOCHROME = re.compile(rb"(?s)(^\x01.{7}|\0\0\x01)[\x27\x47\x67][\x64\x6e\x7a\xf4]..[\xc0-\xff]")


class _Packet(NamedTuple):
    """One frame as it is stored. `pts` is when it is shown and `dts` when it is decoded, in ticks."""

    pts: Any
    size: int
    dts: Any
    duration: int
    key: bool
    corrupt: bool


class Video(Stack):
    """The first video stream of a file."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lost: set[tuple[int, int]] = set()  # (pts, size) of the packets that a cut left in part
        with self._open() as container:
            stream = _checked_stream(container, path)
            packets = [
                _Packet(each.pts, each.size, each.dts, each.duration or 0, each.is_keyframe, each.is_corrupt)
                for each in container.demux(stream)
                if each.size and not each.is_discard
            ]
            if not packets:
                raise InputError(f"{path} is truncated or damaged: it holds no frames.")
            cut = _ends_early(container, packets)
            self._tick, self._rate = float(stream.time_base or 0), float(stream.guessed_rate or 0)
            codec, aspect = stream.codec_context, stream.sample_aspect_ratio
            self._palette, curve = codec.format.has_palette, codec.color_trc
            # FFmpeg stores grey counts in H.264 as they are, but decodes them as colour of limited range.
            monochrome = codec.name == "h264" and _MONOCHROME.search(codec.extradata or b"")
            self._luma_is_counts = bool(monochrome) and codec.color_range != _LIMITED_RANGE
            # AVI gives no times to frames stored out of order, so those are counted from the start.
            reordered = container.format.name == "avi" and codec.has_b_frames
        self._keys = dict(sorted(each[:2] for each in packets if each.key and each.pts is not None))
        self._drop_half_frame(packets)
        times, interlaced = [each.pts for each in packets], False
        with self._open() as container, contextlib.suppress(self._av().FFmpegError, StopIteration):
            frames = self._decoded(container)
            first = next(frames)
            # A packet may hold only a field, and the first few may refer to frames that were cut away.
            if (interlaced := bool(first.interlaced_frame)) or reordered or None in times:
                times = [first.pts, *(frame.pts for frame in frames)]
            else:
                times = [time for time in times if time >= first.pts]
        if not times:
            raise InputError(f"{path} is truncated: it ends in its first frame.")
        self.length = len(times)
        self._times = None if reordered or None in times or len(set(times)) < len(times) else sorted(times)
        steps = {b.dts - a.dts for a, b in itertools.pairwise(packets)} if reordered else set()
        self._step = steps.pop() if len(steps) == 1 else 0
        notes = {
            f"{path.name} was cut short: it has {self.length:,} whole frames.": cut or self._lost,
            "The video is interlaced, so the odd and even rows of a frame may be of different moments. "
            "That distorts a sphere that moves.": interlaced,
            f"The video says that its pixels are {aspect} as wide as they are high. A single pixel size is "
            "taken as their width, with that shape. A pair of sizes overrides it.": aspect and aspect != 1,
            GAMMA_NOTE: curve in _TELEVISION,
        }
        self.description = Description(
            pixel_aspect=float(1 / aspect) if aspect else 1.0,
            notes=tuple(note for note, holds in notes.items() if holds),
        )

    def read(self, index: int) -> np.ndarray:
        if self._times is None:
            (frame,) = self.stream([index])
            return frame
        for frames in self._approaches(self._times[index]):
            found = next((frame for frame in frames if (frame.pts or 0) >= self._times[index]), None)
            if found is not None and found.pts == self._times[index]:
                return self._pixels(found, index)
        raise InputError(f"{self.path} is damaged: frame {index} cannot be decoded.")

    def stream(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        with self._open() as container:
            frames = enumerate(self._decoded(container))
            for index in indices:
                time = self._times[index] if self._times else None
                wanted = (f for number, f in frames if (number == index if time is None else f.pts == time))
                if (decoded := next(wanted, None)) is None:
                    raise InputError(f"{self.path} is truncated or damaged: frame {index} cannot be decoded.")
                yield self._pixels(decoded, index)

    def stamps(self) -> Stamps | None:
        """Frames that are out of order and have no times are evenly spaced if they are stored so."""
        if not (self._times or self._step):
            return None
        ticks = np.array(self._times) if self._times else np.arange(self.length) * self._step
        seconds = (ticks - ticks[0]) * self._tick
        # Matroska rounds times to a millisecond, which in a fast flow would pass for diffusion.
        if 0 < self._rate * self._tick < 1:
            even = np.round(seconds * self._rate) / self._rate
            if np.ptp(even - seconds) <= 1.001 * self._tick and np.diff(even).all():
                seconds = even
        return Stamps(PLAYBACK, seconds)

    def _drop_half_frame(self, packets: list[_Packet]) -> None:
        """The container may know that a cut fell within the last frame. If not, the decoder does."""
        flagged = [back for back in (2, 1) if len(packets) >= back and packets[-back].corrupt]
        for _ in range(flagged[0] if flagged else 0):
            self._lost.add(packets.pop()[:2])
        if flagged or packets[-1].pts is None:
            return
        for frames in self._approaches(packets[-1].pts, strict=True):
            try:
                sound = {frame.pts: not frame.is_corrupt for frame in frames}
            except self._av().FFmpegError:
                sound = {packets[-1].pts: False}
            if packets[-1].pts in sound:
                if not sound[packets[-1].pts]:
                    self._lost.add(packets.pop()[:2])
                return

    def _approaches(self, time: int, *, strict: bool = False) -> Iterator[Iterator[Any]]:
        """Frames from ever earlier key frames, since a seek can land past the one that it aims at."""
        keys = list(self._keys)
        before = bisect.bisect_right(keys, time)
        for back in (1, 2, 4, 16, before):
            with self._open() as container:
                if strict:
                    container.streams.video[0].codec_context.options = {"err_detect": "explode"}
                yield self._decoded(container, keys[before - back] if 0 < back < before else None)
            if back >= before:
                return

    def _decoded(self, container: Any, start: int | None = None) -> Iterator[Any]:
        stream = container.streams.video[0]
        if start is not None:
            if self._palette:  # it comes with the first frame, and a seek would lose it
                next(container.decode(stream))
            container.seek(start, stream=stream)
        begun = start is None
        for packet in container.demux(stream):
            # A seek may land within a packet, and give its remainder the next one's time.
            begun = begun or self._keys.get(packet.pts) == packet.size
            if begun and (packet.pts, packet.size) not in self._lost:
                yield from packet.decode()

    def _pixels(self, frame: Any, index: int) -> np.ndarray:
        if frame.is_corrupt:
            raise InputError(f"{self.path} is damaged: frame {index} can be decoded only in part.")
        bits, grey = frame.format.components[0].bits, frame.format.name.startswith("gray")
        if self._palette:
            indices, argb = frame.to_ndarray()
            return through_palette(indices, argb[:, 1:])
        if self._luma_is_counts:
            luma = np.frombuffer(frame.planes[0], np.uint8 if bits <= 8 else np.uint16)
            return luma.reshape(frame.height, -1)[:, : frame.width].copy()
        if bits <= 8:
            return frame.to_ndarray(format="gray" if grey else "rgb24")
        return frame.to_ndarray(format="gray16le" if grey else "rgb48le") >> max(16 - bits, 0)

    def _open(self) -> Any:
        av = self._av()
        # Before version 19, PyAV raises on a title that is not UTF-8 unless it is told not to.
        lenient = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
        # An absolute path, because FFmpeg takes what precedes a colon for a protocol.
        return av.open(str(self.path.absolute()), **lenient)

    def _av(self) -> Any:
        return extra("av", "video", self.path)


def _checked_stream(container: Any, path: Path) -> Any:
    if not container.streams.video:
        raise InputError(f"{path} holds no video.")
    stream = container.streams.video[0]
    if (codec := stream.codec_context) is None:
        raise Unsupported(
            f"{path} is compressed with a codec that PyAV does not have. Export it from the camera's "
            "program as a TIFF stack or an uncompressed AVI."
        )
    if codec.format is None:
        raise InputError(f"{path} is truncated or damaged: it holds no frames.")
    if codec.color_trc not in _LINEAR | _TELEVISION:
        raise Unsupported(
            f"{path} says that it is gamma-encoded, so its counts are not in proportion to the light. Record "
            "with the camera's gamma off. If it was off, save the frames as images, with "
            "ffmpeg -i VIDEO frame%06d.tif, and give those."
        )
    check_shape((codec.height, codec.width), str(path))
    return stream


def _ends_early(container: Any, packets: list[_Packet]) -> bool:
    """Whether the frames stop before the end that the file implies."""
    stream, is_avi = container.streams.video[0], container.format.name == "avi"
    if container.format.name == "mpegts":  # it has no header, but comes in cells of one size
        return all(container.size % cell for cell in (188, 192, 204))
    times = [(each.dts if is_avi else each.pts, each.duration) for each in packets]
    times = sorted(time for time in times if time[0] is not None)
    if len(times) < 2:
        return False
    if is_avi:
        end = stream.frames
    elif stream.duration:
        end = (stream.start_time or 0) + stream.duration
    else:  # the whole file's may be that of its sound
        end = (container.duration or 0) / 1e6 / stream.time_base if len(container.streams) == 1 else 0
    step = np.median(np.diff([time for time, _ in times]))
    return end > times[-1][0] + max(times[-1][1], step) + step / 2
