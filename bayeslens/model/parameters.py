"""Every parameter of the forward models, declared once. Their order here is that of every table.

This module loads no numerical library, so that the command line can describe them at once.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bayeslens.model.optics import MEDIUM_INDICES, PIXEL_SIZES, WAVELENGTHS, Optics

MODELS = ("lens", "lensless", "lensless-far")
MICROSCOPES = ("unknown", "ideal")

Spec = dict[str, Any]  # a prior as JSON holds it: see `bayeslens.storage.record.Record.priors`
Coordinate = Literal["linear", "log", "log unless it may be 0", "log above the medium", "on the camera"]


def uniform(low: float, high: float) -> Spec:
    return {"distribution": "uniform", "args": [low, high - low], "kwds": {}}


def from_scipy(distribution: str, *arguments: float) -> Spec:
    return {"distribution": distribution, "args": list(arguments), "kwds": {}}


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One number that a hologram depends on.

    Attributes:
        meaning: A few words for `--help`.
        owner: The part of a scene that has it. Only a coated sphere has a core.
        neutral: The value at which it does nothing, and is fixed unless it is given a prior. A constant
            of the optics has none: its value is in `Optics`.
        prior: The default prior, if it is free by default and `bayeslens.priors.defaults` gives no other.
        unknown: If it is a term of the microscope, its prior when the microscope is unknown.
        limits: Where the tuned kernel is computed. Any prior is cut to these.
        coordinate: What the search and the sampler move in: see `bayeslens.priors.coordinates`.
        spacing: About how far apart neighbouring minima of a fit lie, in that coordinate.
        lens_only: The lensless models do not have it.
    """

    name: str
    unit: str = ""
    meaning: str
    owner: Literal["sphere", "core", "microscope"]
    neutral: float | None = None
    prior: Callable[[Optics], Spec] | None = None
    unknown: Spec | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    coordinate: Coordinate = "linear"
    spacing: float = math.inf
    lens_only: bool = False


def _any_aperture(optics: Optics) -> Spec:
    widest = optics.acceptance_angle or 1.4
    return uniform(min(0.1, widest / 2), widest)


def _any_radius(_: Optics) -> Spec:
    return from_scipy("loguniform", 0.05, 10.0)


def _any_index(optics: Optics) -> Spec:
    return uniform(optics.medium_index, max(2.5, optics.medium_index + 0.5))


_DECLARED = (
    Parameter(name="x", unit="µm", meaning="column × pixel size", owner="sphere", coordinate="on the camera"),
    Parameter(name="y", unit="µm", meaning="row × pixel size", owner="sphere", coordinate="on the camera"),
    Parameter(
        name="z",
        unit="µm",
        meaning="height above the focus, away from the lens",
        owner="sphere",
        limits=(-500.0, 500.0),
    ),
    Parameter(
        name="radius",
        unit="µm",
        meaning="the sphere's radius",
        owner="sphere",
        prior=_any_radius,
        limits=(0.005, 25.0),
        coordinate="log",
        spacing=0.1,
    ),
    Parameter(
        name="index",
        meaning="the sphere's refractive index",
        owner="sphere",
        prior=_any_index,
        limits=(0.05, 5.0),
        coordinate="log above the medium",
        spacing=0.15,
    ),
    Parameter(
        name="core_radius",
        unit="µm",
        meaning="that of a coated sphere's core",
        owner="core",
        prior=_any_radius,
        limits=(0.005, 25.0),
        coordinate="log",
        spacing=1.0,
    ),
    Parameter(
        name="core_index",
        meaning="that of a coated sphere's core",
        owner="core",
        prior=_any_index,
        limits=(0.05, 5.0),
        coordinate="log above the medium",
        spacing=0.7,
    ),
    Parameter(
        name="core_absorption",
        meaning="imaginary part of the core's index",
        owner="core",
        neutral=0.0,
        limits=(0.0, 10.0),
    ),
    Parameter(
        name="alpha",
        meaning="scales the scattered field",
        owner="microscope",
        neutral=1.0,
        prior=lambda _: uniform(0.0, 2.0),
        limits=(0.0, 10.0),
        coordinate="log",
        spacing=0.3,
    ),
    Parameter(
        name="beta",
        unit="rad",
        meaning="the lens's acceptance angle, by default that of --numerical-aperture or 0.8",
        owner="microscope",
        prior=_any_aperture,
        limits=(0.01, math.pi / 2),
        spacing=0.06,
        lens_only=True,
    ),
    Parameter(
        name="aberration",
        unit="rad",
        meaning="spherical aberration",
        owner="microscope",
        neutral=0.0,
        unknown=from_scipy("norm", 0.0, 150.0),
        limits=(-1000.0, 1000.0),
        spacing=20.0,
        lens_only=True,
    ),
    Parameter(
        name="absorption",
        meaning="imaginary part of the index",
        owner="sphere",
        neutral=0.0,
        limits=(0.0, 10.0),
        coordinate="log unless it may be 0",
        spacing=1.0,
    ),
    Parameter(
        name="secondary_aberration",
        unit="rad",
        meaning="spherical aberration of the next order",
        owner="microscope",
        neutral=0.0,
        unknown=from_scipy("norm", 0.0, 200.0),
        limits=(-1000.0, 1000.0),
        spacing=60.0,
        lens_only=True,
    ),
    Parameter(
        name="phase",
        unit="rad",
        meaning="shifts the scattered wave against the beam",
        owner="microscope",
        neutral=0.0,
        unknown=from_scipy("norm", 0.1, 0.2),
        limits=(-math.pi, math.pi),
        spacing=0.3,
        lens_only=True,
    ),
    Parameter(
        name="apodization",
        meaning="damps the wide angles, as a blur does",
        owner="microscope",
        neutral=0.0,
        # Its asinh is normal, 0.3 ± 1.3: mostly within a few of 0, with a long tail for a blur.
        unknown=from_scipy("johnsonsu", -0.3 / 1.3, 1 / 1.3),
        limits=(-5.0, 200.0),
        spacing=1.0,
        lens_only=True,
    ),
    Parameter(
        name="offset",
        meaning="the share of the background that the camera adds",
        owner="microscope",
        neutral=0.0,
        unknown=from_scipy("norm", 0.05, 0.1),
        limits=(-100.0, 0.9),
        spacing=0.1,
        lens_only=True,
    ),
    Parameter(
        name="soft_edge",
        unit="rad",
        meaning="the aperture fades from beta less this to beta plus this",
        owner="microscope",
        neutral=0.0,
        # A sharp edge would send a ripple across the hologram, which no real one that we have shows.
        unknown=from_scipy("lognorm", 1.0, 0.0, 0.02),
        limits=(0.0, 0.2),
        coordinate="log",
        spacing=1.5,
        lens_only=True,
    ),
    Parameter(
        name="blur",
        meaning="(kσ)² of a Gaussian blur of the image; below 0 it sharpens",
        owner="microscope",
        neutral=0.0,
        unknown={"fixed": 0.0},  # unless the pixels show one
        limits=(-50.0, 400.0),
        spacing=1.0,
        lens_only=True,
    ),
    Parameter(name="wavelength", unit="µm", meaning="in vacuum", owner="microscope", limits=WAVELENGTHS),
    Parameter(name="medium_index", meaning="around the sphere", owner="microscope", limits=MEDIUM_INDICES),
    Parameter(name="pixel_size", unit="µm", meaning="in the sample", owner="microscope", limits=PIXEL_SIZES),
)

PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}
TERMS = tuple(name for name, each in PARAMETERS.items() if each.unknown)
CONSTANTS = tuple(name for name in PARAMETERS if name in Optics.__dataclass_fields__)


def numbered(name: str) -> tuple[str, int]:
    """Such as ("radius", 2) for `radius_2`, which is the second sphere's. Any other name has the number 0."""
    own, _, number = name.rpartition("_")
    if own in PARAMETERS and PARAMETERS[own].owner != "microscope" and re.fullmatch("[1-9][0-9]?", number):
        return own, int(number)
    return name, 0


def declared(name: str) -> Parameter:
    """The parameter of this name, whichever sphere's it is."""
    return PARAMETERS.get(name) or PARAMETERS[numbered(name)[0]]


def usual_value(name: str, optics: Optics) -> float:
    """That of a parameter which nobody has mentioned: the optics' own, or the neutral one, or 0."""
    return getattr(optics, name) if name in CONSTANTS else declared(name).neutral or 0.0


def parameters_of(model: str, layers: int = 1) -> tuple[str, ...]:
    """The names of the parameters that `model` has, for one sphere of so many layers."""
    return tuple(
        name
        for name, each in PARAMETERS.items()
        if (model == "lens" or not each.lens_only) and (layers > 1 or each.owner != "core")
    )


def owned_by(owner: str) -> Sequence[str]:
    return tuple(name for name, each in PARAMETERS.items() if each.owner == owner)
