"""A calibration's plots."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeslens.binning import ring_means
from bayeslens.errors import InputError
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.parameters import PARAMETERS
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Member
from bayeslens.priors.distributions import prior_of
from bayeslens.report.figures import BLUE, INK, ORANGE, Plot, tidy
from bayeslens.report.rounding import label
from bayeslens.storage.calibration import Bead, CalibrationRecord

COLUMNS = 3
ONE_SD = np.array([0.16, 0.84])


def agreement(record: CalibrationRecord) -> Figure:
    if not (learned := record.learned):
        raise InputError("This calibration has learned no microscope, so there is nothing to plot.")
    names, used = [name for name in PARAMETERS if name in learned.typical], _used(record)
    figure, panels = _panels(len(names))
    for axes, name in zip(panels, names, strict=False):
        for specs, opacity in ((learned.predictive, 0.15), (learned.typical, 0.3)):
            axes.axhspan(
                *prior_of(name, specs[name]).quantile(ONE_SD), color=BLUE, alpha=opacity, linewidth=0
            )
        values, sds = np.array([member.alone[name] for _, member in used]).T
        axes.errorbar(range(len(used)), values, sds, fmt="o", color=INK, markersize=3, linewidth=0.8)
        axes.set_title(label(name), fontsize=9)
        axes.set_xlabel("sphere", fontsize=8)
        axes.set_xlim(-0.5, len(used) - 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def profiles(record: CalibrationRecord) -> Figure:
    """Each sphere's ring means, against the joint fit's."""
    used = _used(record)
    figure, panels = _panels(len(used))
    for number, (axes, (bead, member)) in enumerate(zip(panels, used, strict=False)):
        assert bead.look
        hologram, optics = bead.hologram, bead.hologram.optics
        raster, valid = Raster(optics, hologram.origin, hologram.image.shape), 1.0 - hologram.mask.ravel()
        pixels = valid * hologram.image.ravel()
        scene = Scenes.of(
            optics, bead.look.fit.best | {name: each[0] for name, each in member.together.items()}
        )
        model = valid * Kernel(record.options["model"], raster).holograms(scene)[0]
        data = pixels * (model @ model) / (model @ pixels)
        distance = raster.distances(scene.centres[0]) / optics.wavenumber
        places = distance / max(optics.pixel_sides)
        inside = valid * (places < max(raster.shape) / 2)
        _, radii, data, model = ring_means(places, distance, data, model, weights=inside)
        axes.plot(radii, data, ".", color=INK, markersize=2.5)
        axes.plot(radii, model, color=ORANGE, linewidth=1)
        axes.set_title(f"sphere {number}", fontsize=9)
        axes.set_xlabel("distance (µm)", fontsize=8)
    return figure


def _used(record: CalibrationRecord) -> list[tuple[Bead, Member]]:
    members = zip(record.used, record.learned.members, strict=True) if record.learned else ()
    return [(record.beads[place], member) for place, member in members if member.together]


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / COLUMNS)
    figure = Plot(figsize=(9, 2.1 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, COLUMNS, number + 1) for number in range(count)]
    for axes in panels:
        tidy(axes)
    return figure, panels
