"""What searches and joint fits conclude, as plain data: the core fills these in, and readers take them back.

A field may be deleted, since a stored key that is unknown is passed over. A new field needs a default.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from bayeslens.model.parameters import Spec

Values = dict[str, float]  # of a scene, by parameter
Estimates = dict[str, list[float]]  # by parameter, a value and its sd
Plain = TypeVar("Plain")

# Of a fit's signal, which is a quarter of its fringes' height. Real spheres that are right leave up to 0.04.
MOST_UNEXPLAINED = 1 / 16
DISAGREES = 15.0  # a member's loss from which it is decisive. Noise alone gives eight parameters about 4.


def from_document(kind: type[Plain], document: Mapping[str, Any]) -> Plain:
    """A dataclass from the keys of a stored document that it has fields for."""
    names = {each.name for each in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in document.items() if name in names})


@dataclass(frozen=True)
class WarmStart:
    """What a later frame starts from: the best scene on each side of the focus, and how well it fit."""

    spheres: list[Values]
    unexplained: float


@dataclass(frozen=True)
class Outside:
    """A `sphere` that the priors exclude, and the ranges of uniform `priors` that would admit it.

    It has a decisive `gain` in log-posterior over the best fit.
    """

    sphere: Values
    gain: float
    priors: dict[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The best fit, and whether it deserves belief.

    Attributes:
        widening: Each free parameter's sd over what white noise would give; empty if the noise is white.
        significance: The signal-to-noise ratio of the sphere, on which `no_sphere` rests.
        unexplained: The structure in the residual as a share of the sphere's, on which `misfit` rests.
        of_coma: The share of the variance of x and of y that is owed to rings which are not concentric.
            Other frames through the microscope share it, so it is no part of sd_noise.
        of_model_error: The share of the variance of radius and index that is owed to the model's error, which
            like spheres may share.
        asymmetries: The lens's coma and astigmatism, which are integrated out and so have no draws.
        lighter: The weight and the parameters of each other sphere that fits, and is too light to be sampled.
        other_microscope: Whether one fits decisively better than the ideal or calibrated one, as a misfit.
        negative: Likewise, whether the image does with bright and dark exchanged.
    """

    best: Values
    widening: dict[str, float]
    significance: float
    no_sphere: bool
    unexplained: float
    misfit: bool
    of_coma: dict[str, float] = field(default_factory=dict)
    of_model_error: float = 0.0
    asymmetries: Estimates = field(default_factory=dict)
    lighter: list[tuple[float, Estimates]] = field(default_factory=list)
    other_microscope: bool = False
    negative: bool = False
    outside: Outside | None = None
    trail: WarmStart | None = None

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Fit":
        fields = dict(document)
        if trail := fields.get("trail"):
            fields["trail"] = from_document(WarmStart, trail)
        if outside := fields.get("outside"):
            ranges = {name: (low, high) for name, (low, high) in outside["priors"].items()}
            fields["outside"] = from_document(Outside, outside | {"priors": ranges})
        return from_document(cls, fields | {"lighter": [tuple(each) for each in fields.get("lighter", ())]})


@dataclass(frozen=True)
class Measurement:
    """What one hologram says of a bead's radius and index, with the microscope's part in it set apart.

    Attributes:
        modes: For each, its weight, the two means, the two sds and their correlation, given the microscope.
        loadings: How radius and index move with each of the microscope's independent standard errors.
        microscope: A digest that is the same for all beads that share those errors. It is empty if this
            hologram had no calibration, and so has measured its microscope for itself.
        of_model_error: As in its `Fit`.
    """

    modes: list[list[float]]
    loadings: dict[str, list[float]]
    microscope: str
    of_model_error: float


@dataclass(frozen=True)
class Look:
    """One hologram's own search: its verdict, and the scenes from which a joint fit may start, best first."""

    fit: Fit
    scenes: list[Values]

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Look":
        return cls(Fit.from_json(document["fit"]), document["scenes"])


@dataclass(frozen=True, kw_only=True)
class Member:
    """One hologram in a joint fit.

    Attributes:
        loss: The log-posterior that it gives up to agree with the others.
        alone: Its parameters, were it fitted alone. If it agrees with the others, it keeps to their mode.
        together: And in the joint fit; empty if it disagreed so much that it was left out.
    """

    loss: float
    alone: Estimates
    together: Estimates


@dataclass(frozen=True, kw_only=True)
class Learned:
    """The posterior of what the holograms share, as correlated priors.

    Attributes:
        typical: Of the mean over all spheres.
        predictive: Of what one more sphere will see, which adds the scatter.
        scatter: The sd between spheres of each parameter that may vary, in its own unit.
        noise: The model of it that was used.
        independent: The number of independent holograms that the members are worth.
        asymmetries: The lens's coma and astigmatism, were they the same for all the members.
        rivals: For each other solution that matters, its weight and the first member's scene in it.
    """

    typical: dict[str, Spec]
    predictive: dict[str, Spec]
    scatter: dict[str, float]
    noise: str
    independent: float
    members: list[Member]
    rivals: list[tuple[float, Values]]
    asymmetries: Estimates = field(default_factory=dict)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Learned":
        members = [from_document(Member, each) for each in document["members"]]
        return from_document(cls, document | {"members": members})


@dataclass(frozen=True, kw_only=True)
class Shared:
    """What a frame holds at values that many frames gave, and how it would move if those were wrong.

    Attributes:
        specs: Their correlated priors. They are held at the middle of these.
        hidden: Those of them that are terms of the microscope, and that the user gave no prior.
        slopes: For each sampled parameter, the change of its coordinate with that of each held one.
        doubts: The warnings of the fit that gave the values, by code.
        of_coma: The sd that x and y owe to a coma that is held too.
    """

    specs: dict[str, Spec]
    hidden: list[str]
    slopes: dict[str, dict[str, float]]
    doubts: dict[str, str] = field(default_factory=dict)
    of_coma: dict[str, float] = field(default_factory=dict)
