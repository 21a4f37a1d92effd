"""What Micro-Manager says of each image: in a tag of its page, in its file's name, or in metadata.txt."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tifffile

from bayeslens.images.formats.stack import Label
from bayeslens.images.formats.text import read_text

_TAG = 51123
_INDICES = {"FrameIndex": "time", "SliceIndex": "z", "PositionIndex": "position", "ChannelIndex": "channel"}
_FILE_NAMES = (  # of versions 2 and 1.4, when each image has a file
    r"img_channel(?P<channel>\d+)_position(?P<position>\d+)_time(?P<time>\d+)_z(?P<z>\d+)\.tif",
    r"img_(?P<time>\d{9})_(?P<name>.*)_(?P<z>\d{3})\.tif",
)


def page_metadata(file: tifffile.TiffFile, offset: int) -> dict[str, Any]:
    """Empty for the page of another program."""
    file.filehandle.seek(offset)
    metadata = tifffile.TiffPage(file, index=0).tags.valueof(_TAG)
    return metadata if isinstance(metadata, dict) else {}


def tagged_places(file: tifffile.TiffFile, offsets: Sequence[int]) -> dict[str, list[Label]]:
    """Of the pages at `offsets`. In NDTiff, the indices are all 0 and "Axes" has the truth."""
    if _TAG not in file.pages.first.tags:
        return {}
    places = []
    for offset in offsets:
        metadata = page_metadata(file, offset)
        indices = {axis: int(metadata[key]) for key, axis in _INDICES.items() if key in metadata}
        places.append(metadata.get("Axes") or indices)
    axes = dict.fromkeys(axis for place in places for axis in place)
    return {axis: [place.get(axis, 0) for place in places] for axis in axes}


def named_place(path: Path) -> dict[str, list[Label]]:
    """Of the one image in a file that Micro-Manager named; empty for any other."""
    match = next(filter(None, (re.fullmatch(pattern, path.name) for pattern in _FILE_NAMES)), None)
    if not match:
        return {}
    place: dict[str, list[Label]] = {"position": [path.parent.name]}  # version 1.4 has a folder for each
    for axis, at in match.groupdict().items():
        place |= {"channel": [at]} if axis == "name" else {axis: [int(at)]}
    return place


def logged_time(path: Path) -> float | None:
    """The milliseconds that the metadata.txt beside a file gives it."""
    log = path.with_name("metadata.txt")
    return _logged_times(log, log.stat().st_mtime_ns).get(path.name) if log.is_file() else None


@functools.lru_cache(maxsize=1)
def _logged_times(log: Path, version: int) -> dict[str, float]:
    """It is JSON, but lacks its end if the acquisition was stopped, so each image's entry is read alone."""
    times = {}
    for entry in re.split(r'(?="(?:FrameKey|Metadata)-[^"]*"\s*:\s*\{)', read_text(log))[1:]:
        name = re.match(r'"Metadata-([^"]+)', entry) or re.search(r'"FileName"\s*:\s*"([^"]+)', entry)
        if name and (time := re.search(r'"ElapsedTime-ms"\s*:\s*"?([-+\d.eE]+)', entry)):
            times[re.split(r"[/\\]", name[1])[-1]] = float(time[1])
    return times
