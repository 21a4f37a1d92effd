"""What the search concludes about one hologram: the record that a run stores, and a report reads."""

from dataclasses import dataclass
from typing import Any

from bayeslens.model.parameters import PARAMETERS

Values = dict[str, float]  # of a scene, by parameter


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


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The best fit, and whether it deserves belief.

    Attributes:
        widening: Each free parameter's sd over what white noise would give; empty if the noise is white.
        significance: The signal-to-noise ratio of the sphere, on which `no_sphere` rests.
        unexplained: The structure in the residual as a share of the sphere's, on which `misfit` rests.
    """

    best: Values
    widening: dict[str, float]
    significance: float
    no_sphere: bool
    unexplained: float
    misfit: bool
    trail: Trail | None = None
    mirror: Mirror | None = None

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Fit":
        fields = dict(document)
        if trail := fields.get("trail"):
            # Format 1 has lists, in the order of the parameters.
            spheres = [
                each if isinstance(each, dict) else dict(zip(PARAMETERS, each, strict=False))
                for each in trail["spheres"]
            ]
            fields["trail"] = Trail(spheres, trail["unexplained"])
        if mirror := fields.get("mirror"):
            fields["mirror"] = Mirror(**mirror)
        return cls(**fields)
