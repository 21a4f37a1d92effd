"""What the search concludes about one hologram: the record that a run stores, and a report reads."""

from dataclasses import dataclass
from typing import Any, Literal

from bayeslens.model.parameters import parameters_of

Values = dict[str, float]  # of a scene, by parameter
Cause = Literal[
    "interlace", "motion", "blur", "microscope", "calibration", "model", "window", "lobes", "lattice"
]


@dataclass(frozen=True)
class Trail:
    """What a later frame starts from: the best scene on each side of the focus, and how well it fit."""

    spheres: list[Values]
    unexplained: float


@dataclass(frozen=True)
class Mirror:
    """A mirror image that a lens with this `aberration` makes fit a perfect one as well as the sphere."""

    sphere: Values
    aberration: float
    left_out: bool


@dataclass(frozen=True)
class Outside:
    """A `sphere` that the priors exclude, and the ranges of uniform `priors` that would admit it.

    Its `gain` in log-posterior over the best fit is `decisive`, or else it is a twin that fits about as well.
    """

    sphere: Values
    gain: float
    decisive: bool
    priors: dict[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The best fit, and whether it deserves belief.

    Attributes:
        widening: Each free parameter's sd over what white noise would give; empty if the noise is white.
        significance: The signal-to-noise ratio of the sphere, on which `no_sphere` rests.
        unexplained: The structure in the residual as a share of the sphere's, on which `misfit` rests.
        cause: What the misfit is likely due to, if that could be told.
    """

    best: Values
    widening: dict[str, float]
    significance: float
    no_sphere: bool
    unexplained: float
    misfit: bool
    cause: Cause | None = None
    outside: Outside | None = None
    trail: Trail | None = None
    mirror: Mirror | None = None

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Fit":
        fields = dict(document)
        if trail := fields.get("trail"):
            # Format 1 has lists, in the order of the parameters.
            spheres = [
                each if isinstance(each, dict) else dict(zip(parameters_of("lens"), each, strict=False))
                for each in trail["spheres"]
            ]
            fields["trail"] = Trail(spheres, trail["unexplained"])
        if mirror := fields.get("mirror"):
            fields["mirror"] = Mirror(**mirror)
        if outside := fields.get("outside"):
            ranges = {name: (low, high) for name, (low, high) in outside["priors"].items()}
            fields["outside"] = Outside(**outside | {"priors": ranges})
        return cls(**fields)
