"""The times that a TIFF records for its frames, as Micro-Manager, OME and ImageJ each write them."""

from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np
import tifffile

from bayeslens.images.formats.stack import Stamps

SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nsec nanosecond nanoseconds",
        # The micro sign, the Greek letter, and the first as ImageJ escapes it.
        1e-6: r"us usec µs μs µsec μsec \u00b5s \u00b5sec microsecond microseconds",
        1e-3: "ms msec millisecond milliseconds millis",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hour hours",
    }.items()
    for name in names.split()
}
_MICRO_MANAGER_TAG = 51123


def tiff_stamps(file: tifffile.TiffFile, offsets: Sequence[int], length: int) -> Stamps | None:
    """For a file of `length` frames, whose first pages lie at `offsets`. Measured times go before a rate."""
    return _micro_manager(file, offsets) or _ome(file, length) or _imagej(file, length)


def _micro_manager(file: tifffile.TiffFile, offsets: Sequence[int]) -> Stamps | None:
    times = []
    for offset in offsets:
        file.filehandle.seek(offset)
        metadata = tifffile.TiffPage(file, index=0).tags.valueof(_MICRO_MANAGER_TAG)
        if not isinstance(metadata, dict) or "ElapsedTime-ms" not in metadata:
            return None
        times.append(float(metadata["ElapsedTime-ms"]) * SECONDS["ms"])
    return Stamps("Micro-Manager's timestamps", np.array(times))


def _ome(file: tifffile.TiffFile, length: int) -> Stamps | None:
    pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels") if file.ome_metadata else None
    if pixels is None:
        return None
    planes = {
        (int(plane.attrib["TheT"]), int(plane.attrib["TheZ"])): _seconds(plane, "DeltaT")
        for plane in pixels.iterfind("{*}Plane")
        if "DeltaT" in plane.attrib and plane.get("TheC") == "0"
    }
    if len(planes) == length:
        return Stamps("the OME timestamps", np.array([planes[key] for key in sorted(planes)]))
    if "TimeIncrement" in pixels.attrib and int(pixels.attrib["SizeT"]) == length:
        return Stamps("the OME time increment", np.arange(length) * _seconds(pixels, "TimeIncrement"))
    return None


def _seconds(element: ElementTree.Element, name: str) -> float:
    return float(element.attrib[name]) * SECONDS[element.get(f"{name}Unit", "s")]


def _imagej(file: tifffile.TiffFile, length: int) -> Stamps | None:
    """Its `fps` is only the speed of the animation. A plain stack calls its frames slices."""
    metadata = file.imagej_metadata or {}
    if "finterval" not in metadata or min(metadata.get("slices", 1), metadata.get("frames", 1)) > 1:
        return None
    interval = float(metadata["finterval"]) * SECONDS[metadata.get("tunit", "sec").lower()]
    return Stamps("ImageJ's frame interval", np.arange(length) * interval)
