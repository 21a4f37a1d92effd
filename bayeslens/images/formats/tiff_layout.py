"""Where a TIFF keeps each plane, and at which time, height, position and channel it was taken."""

import itertools
import math
import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import tifffile

from bayeslens.errors import InputError
from bayeslens.images.formats import micromanager
from bayeslens.images.formats.stack import Description, Label, check_count, decoding, grid, labelled

_NAMES = {"T": "time", "Z": "z", "R": "position", "C": "channel", "S": "channel"}  # of tifffile's letters
_UNNAMED = "IQ"
_IMAGEJ_KEYS = {"T": "frames", "Z": "slices", "C": "channels"}
_MOST_CHANNELS = 7  # that ImageJ shows in colours of their own
_MICRONS = {"m": 1e6, "mm": 1e3, "µm": 1.0, "um": 1.0, "nm": 1e-3, "Å": 1e-4}


class Plane(NamedTuple):
    """A file, the offset of a page in it (None if it was cut off), and how many planes on from that page."""

    path: Path
    offset: int | None
    skipped: int = 0


@dataclass(frozen=True, eq=False)
class Layout:
    """The planes and their description. For OME, also its XML and each plane's (image, T, Z, C) in that."""

    planes: list[Plane]
    description: Description
    ome: str = ""
    keys: list[tuple[int, ...]] = field(default_factory=list)


def layout_of(file: tifffile.TiffFile, path: Path, named: Collection[Path]) -> Layout:
    """`named` are the absolute paths of all the files that the user gave."""
    if not file.pages:
        raise InputError(f"{path} is truncated or damaged: it holds no image.")
    xml = _ome_xml(file, path)
    if file.is_mmstack or xml:
        check_count(_planned(file, xml), file.filehandle.size, path)
        with tifffile.TiffFile(path, omexml=xml or None) as whole:
            if (series := _series(whole)) and series[0].kind in ("ome", "mmstack"):
                return _indexed(whole, path, named, xml)
    offsets = [page.offset for page in file.pages if not _is_thumbnail(page)]
    if not offsets:
        raise InputError(f"{path} is truncated or damaged: it holds no image.")
    planes = [Plane(path, offset) for offset in offsets]
    if places := micromanager.tagged_places(file, offsets):
        return Layout(planes, Description(places=places))

    axes, shape = _imagej_axes(file) if file.is_imagej else _series_axes(file)
    claimed, cut, first = math.prod(shape), _promises_more(file), file.pages.first
    # As in STK, or past 4 GB, the planes may follow the first with no pages of their own.
    packed = len(planes) == 1 and claimed > 1 and first.is_contiguous
    room = file.filehandle.size - first.dataoffsets[0]
    check_count(claimed, room // first.nbytes if packed else len(planes), path)
    # What follows the first plane may also be its page, or a byte of padding.
    goes_on = room >= 2 * first.nbytes or (first.offset < first.dataoffsets[0] and room > first.nbytes + 1)
    if packed and (cut or goes_on):
        planes = [Plane(path, offsets[0], number) for number in range(claimed)]
    elif cut:
        planes += [Plane(path, None)] * max(claimed - len(planes), 1)

    # A program that saves some of a stack's pages may copy the description of the whole.
    stale = claimed > len(planes)
    if stale:
        axes, shape = "", []
    lost = (stale or (xml and not file.is_imagej)) and len(planes) > 1
    note = f"The description in {path.name} does not fit it, so its pages were taken in order."
    imagej = file.imagej_metadata or {}
    by_tifffile = imagej.get("ImageJ") == "1.11a" and imagej.get("mode") != "color"
    doubtful = bool(imagej) and _may_be_frames(axes, shape, by_tifffile)
    description = Description(
        places=grid(_sizes("T" if doubtful else axes, shape), len(planes)),
        maybe_channels=doubtful and first.samplesperpixel == 1,
        notes=(note,) * bool(lost) + _uncounted(file, path, len(planes)),
    )
    return Layout(planes, description)


def _uncounted(file: tifffile.TiffFile, path: Path, count: int) -> tuple[str, ...]:
    """A note if an STK has room for more planes than its header counts, since nothing else shows that."""
    first = file.pages.first
    if not (file.is_stk or path.suffix.lower() == ".stk") or not first.is_contiguous:
        return ()
    end = first.offset if first.offset > first.dataoffsets[0] else file.filehandle.size
    if (room := (end - first.dataoffsets[0]) // first.nbytes) <= count:
        return ()
    return (f"{path.name} has room for {room:,} images, but its header gives {count:,}. It may be damaged.",)


def _may_be_frames(axes: str, shape: Sequence[int], by_tifffile: bool) -> bool:
    """Whether channels with no names may be a movie's frames, which tifffile labels so by default.

    The label survives in what other programs save from such a file.
    """
    return axes == "C" and (by_tifffile or shape[0] > _MOST_CHANNELS)


def _planned(file: tifffile.TiffFile, xml: str) -> int:
    """How many planes OME or Micro-Manager describes. tifffile would make a list that long."""
    summary = (file.micromanager_metadata or {}).get("Summary", {})
    sizes = [int(summary.get(key, 1)) for key in ("Frames", "Slices", "Channels", "Positions")]
    images = re.findall(r"<(?:\w+:)?Pixels\b[^>]*", xml)
    planes = (math.prod(map(int, re.findall(r"""Size[TZC]=["'](\d+)""", image))) for image in images)
    return max(math.prod(sizes), sum(planes))


def _indexed(file: tifffile.TiffFile, path: Path, named: Collection[Path], xml: str) -> Layout:
    """OME and Micro-Manager list their planes, which may be in any order, in other files, or never taken."""
    first = file.series[0]
    alike = {
        n: series for n, series in enumerate(file.series) if series.keyframe.shape == first.keyframe.shape
    }
    wavelengths: list[float | None] = []
    if first.kind == "mmstack":
        names = (file.micromanager_metadata or {})["Summary"].get("ChNames", [])
    else:
        pixels = ElementTree.fromstring(xml).findall(".//{*}Pixels")[0]
        names = [channel.get("Name") for channel in pixels.iterfind("{*}Channel")]
        wavelengths = [_wavelength(channel) for channel in pixels.iterfind("{*}Channel")]
    by_tifffile = re.search(r"""Creator=["']tifffile""", xml) is not None
    found, promised, doubtful = [], 0, False
    for position, (image, series) in enumerate(alike.items()):
        axes, shape = _outer_axes(series)
        doubtful = not any([*names, *wavelengths]) and _may_be_frames(axes, shape, by_tifffile)
        sizes = _sizes("T" if doubtful else axes, shape)
        promised += math.prod(shape)
        for page, at in zip(series, itertools.product(*map(range, shape)), strict=False):
            if page is not None and page.offset:
                place = {"position": position} | dict(zip(sizes, at, strict=True))
                key = (image, *(at[axes.index(a)] if a in axes else 0 for a in "TZC"))
                found.append((page.parent.filehandle.path, page.offset, place, key))

    own = os.path.realpath(path)
    files = {name: path if name == own else Path(name) for name in {each[0] for each in found}}
    given = {name for name, each in files.items() if name == own or each in named}
    frames = {_frame(place) for name, _, place, _ in found if name in given}
    channels = [place.get("channel", 0) for name, _, place, _ in found if name in given]
    notes = []
    if len(found) < promised:
        notes.append(f"{path.name} describes {promised:,} images, of which only {len(found):,} are there.")
    if len(alike) < len(file.series):
        notes.append(f"Left out the series of {path.name} whose images are not the size of its first.")
    if not frames:
        raise InputError(f"{path} holds none of the images that it describes.")
    found = [each for each in found if _frame(each[2]) in frames]
    axes_found = dict.fromkeys(axis for each in found for axis in each[2])
    places: dict[str, Sequence[Label]] = {a: [each[2].get(a, 0) for each in found] for a in axes_found}
    maybe_channels = doubtful and first.keyframe.samplesperpixel == 1
    description = Description(places=places, maybe_channels=maybe_channels, notes=tuple(notes))
    if "channel" in places:
        labels = labelled(range(max(map(int, places["channel"])) + 1), names)
        places["channel"] = [labels[int(number)] for number in places["channel"]]
        description = replace(
            description,
            own=frozenset(labels[number] for number in channels),
            wavelengths={label: each for label, each in zip(labels, wavelengths, strict=False) if each},
        )
    planes = [Plane(files[name], offset) for name, offset, _, _ in found]
    return Layout(planes, description, xml if first.kind == "ome" else "", [each[3] for each in found])


def _wavelength(channel: ElementTree.Element) -> float | None:
    """In µm, of the light that an OME channel took in, or else of that which it was lit with."""
    for name in ("EmissionWavelength", "ExcitationWavelength"):
        with suppress(KeyError, ValueError):
            return float(channel.attrib[name]) * _MICRONS[channel.get(f"{name}Unit", "nm")]
    return None


def _frame(place: dict[str, int]) -> tuple[tuple[str, int], ...]:
    return tuple(item for item in place.items() if item[0] != "channel")


def _ome_xml(file: tifffile.TiffFile, path: Path) -> str:
    """That of the whole set, which may be kept in one of its files or in a companion."""
    xml = file.ome_metadata or ""
    if pointer := re.search(r"""BinaryOnly\b[^>]*MetadataFile=["']([^"']+)""", xml):
        source = path.with_name(Path(pointer[1]).name)
        if source.is_file() and source.suffix.lower() in (".ome", ".xml"):
            return source.read_text("utf-8")
        if source.is_file():
            with tifffile.TiffFile(source) as other:
                # Or tifffile would take the file that it has open for the one that the XML came from.
                return re.sub(r"""\sUUID=["'][^"']*["']""", "", other.ome_metadata or "", count=1)
    if len(set(re.findall(r"""FileName=["']([^"']*)""", xml))) == 1:  # its own name, which may have changed
        return re.sub(r"(?s)<((?:\w+:)?UUID)\b[^>]*?(/>|>.*?</\1>)", "", xml)
    return xml


def _imagej_axes(file: tifffile.TiffFile) -> tuple[str, Sequence[int]]:
    """From the description alone, which holds for a file that was cut short where tifffile's series fails."""
    metadata: dict[str, Any] = file.imagej_metadata or {}
    sizes = {axis: int(metadata.get(key, 1)) for axis, key in _IMAGEJ_KEYS.items()}
    images = int(metadata.get("images", 1))
    if sizes["C"] == file.pages.first.samplesperpixel and images < math.prod(sizes.values()):
        sizes["C"] = 1  # they are within each page
    order = str(metadata.get("order", "")).upper()[::-1]
    axes = "".join(axis for axis in (order if sorted(order) == [*"CTZ"] else "TZC") if sizes[axis] > 1)
    if not axes or (axes == "Z" and not metadata.get("hyperstack")):  # a plain stack calls its frames slices
        return "T", [max(images, math.prod(sizes.values()))]
    return axes, [sizes[axis] for axis in axes]


def _series_axes(file: tifffile.TiffFile) -> tuple[str, Sequence[int]]:
    """The axes that the pages run through in order, if the file's maker says."""
    if not file.flags - {"uniform"} or (file.is_shaped and _is_one_page(file)):
        return "", []  # gathering many pages into series would only take time
    if not (series := _series(file)) or series[0].kind in ("generic", "uniform"):
        return "", []
    first, *others = series
    axes, shape = _outer_axes(first)
    if first.kind != "shaped" or not others:
        return axes, shape
    if set(axes) <= {"T", *_UNNAMED} or any(other.shape != first.shape for other in others):
        return "", []  # a movie that was written a few frames at a time
    return "I" + axes, [1 + len(others), *shape]


def _series(file: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    """None if the metadata are damaged, which is no reason to refuse the pixels."""
    with suppress(InputError), decoding("The metadata"):
        return file.series
    return []


def _is_one_page(file: tifffile.TiffFile) -> bool:
    """Whether the array that tifffile wrote first filled one page."""
    shape = (file.pages.first.shaped_description or "").partition("]")[0]
    return math.prod(map(int, re.findall(r"\d+", shape))) == file.pages.first.size


def _outer_axes(series: tifffile.TiffPageSeries) -> tuple[str, Sequence[int]]:
    """Those that count its planes and are longer than one."""
    shape = series.shape
    count = next(n for n in range(len(shape) + 1) if math.prod(shape[n:]) <= series.keyframe.size)
    long = [axis for axis in range(count) if shape[axis] > 1]
    return "".join(series.axes[axis] for axis in long), [shape[axis] for axis in long]


def _sizes(axes: str, shape: Sequence[int]) -> dict[str, int]:
    """By our names. A single axis that has none is time, unless another is."""
    alone = sum(axis in f"T{_UNNAMED}" for axis in axes) == 1
    sizes: dict[str, int] = {}
    for number, (axis, size) in enumerate(zip(axes, shape, strict=True)):
        name = "time" if alone and axis in _UNNAMED else _NAMES.get(axis)
        sizes[name if name and name not in sizes else f"axis{number}"] = size
    return sizes


def _is_thumbnail(page: tifffile.TiffPage | tifffile.TiffFrame) -> bool:
    return isinstance(page, tifffile.TiffPage) and bool(page.is_reduced or page.is_mask)


def _promises_more(file: tifffile.TiffFile) -> bool:
    """Whether the last page points to another that is not there."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    return any(file.filehandle.read(file.tiff.offsetsize))
