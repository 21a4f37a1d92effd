"""The times that a TIFF records for its planes, as Micro-Manager, OME, MetaMorph and ImageJ write them."""

import itertools
import math
from xml.etree import ElementTree

import numpy as np
import tifffile

from bayeslens.images.formats import micromanager
from bayeslens.images.formats.stack import Stamps, one_exposure
from bayeslens.images.formats.tiff_layout import Layout

SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nsec nanosec nanosecond nanoseconds",
        # The micro sign, the Greek letter, and the first as ImageJ escapes it.
        1e-6: r"us usec µs μs µsec μsec \u00b5s \u00b5sec microsec microsecond microseconds",
        1e-3: "ms msec msecs millisec millisecs millisecond milliseconds millis",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
    }.items()
    for name in names.split()
}


def past_midnight(readings: np.ndarray, day: float = 24 * SECONDS["h"]) -> np.ndarray:
    """A clock's readings, with a `day` added each time that it starts again."""
    return readings + day * np.cumsum(np.diff(readings, prepend=readings[0]) < -day / 2)


def in_order(seconds: np.ndarray) -> np.ndarray:
    """Put a timestamp that is so late that it has passed the next midway between its neighbours."""
    before, own, after = seconds[:-2], seconds[1:-1], seconds[2:]
    late = (before < after) & (after <= own)
    if late.sum() > 1 + len(seconds) // 100:  # a coarse clock, which does not time single frames
        return seconds
    mended = seconds.astype(float)
    mended[1:-1][late] = (before + after)[late] / 2
    return mended


def tiff_stamps(layout: Layout) -> Stamps | None:
    """Measured times go before a rate."""
    if stamps := _micro_manager(layout) or _ome(layout):
        return stamps
    with tifffile.TiffFile(layout.planes[0].path) as file:
        return _metamorph(file) or _imagej(file, layout)


def _micro_manager(layout: Layout) -> Stamps | None:
    times, exposures = [], []
    for path, planes in itertools.groupby(layout.planes, lambda plane: plane.path):
        with tifffile.TiffFile(path) as file:
            for plane in planes:
                if plane.offset is None:
                    times.append(math.nan)
                    continue
                metadata = micromanager.page_metadata(file, plane.offset)
                time = metadata.get("ElapsedTime-ms")
                exposures.append(metadata.get("Exposure-ms"))
                if time is None and (time := micromanager.logged_time(path)) is None:
                    return None
                times.append(float(time) * SECONDS["ms"])
    return Stamps("Micro-Manager's timestamps", np.array(times), one_exposure(exposures, SECONDS["ms"]))


def _ome(layout: Layout) -> Stamps | None:
    if not layout.ome:
        return None
    images = ElementTree.fromstring(layout.ome).findall(".//{*}Pixels")
    times = {
        (image, *(int(plane.attrib[f"The{axis}"]) for axis in "TZC")): _seconds(plane, "DeltaT")
        for image, pixels in enumerate(images)
        for plane in pixels.iterfind("{*}Plane")
        if "DeltaT" in plane.attrib
    }
    exposure = one_exposure(
        _seconds(plane, "ExposureTime")
        for pixels in images
        for plane in pixels.iterfind("{*}Plane[@ExposureTime]")
    )
    # Some writers time only the first channel.
    seconds = np.array([times.get(key, times.get((*key[:3], 0), math.nan)) for key in layout.keys])
    if np.isfinite(seconds).all():
        return Stamps("the OME timestamps", seconds, exposure)
    if "TimeIncrement" in images[0].attrib:
        steps = np.array([key[1] for key in layout.keys])
        return Stamps("the OME time increment", steps * _seconds(images[0], "TimeIncrement"), exposure)
    return None


def _seconds(element: ElementTree.Element, name: str) -> float:
    return float(element.attrib[name]) * SECONDS[element.get(f"{name}Unit", "s")]


def _metamorph(file: tifffile.TiffFile) -> Stamps | None:
    since_midnight = (file.stk_metadata or {}).get("TimeCreated")
    if since_midnight is None:
        return None
    return Stamps("MetaMorph's timestamps", past_midnight(since_midnight * SECONDS["ms"]))


def _imagej(file: tifffile.TiffFile, layout: Layout) -> Stamps | None:
    """Its `fps` is only the speed of the animation."""
    metadata, places = file.imagej_metadata or {}, layout.description.places
    steps = places.get("time") or places.get("z")
    if "finterval" not in metadata or not steps:
        return None
    interval = float(metadata["finterval"]) * SECONDS[metadata.get("tunit", "sec").lower()]
    return Stamps("ImageJ's frame interval", np.array(steps) * interval)
