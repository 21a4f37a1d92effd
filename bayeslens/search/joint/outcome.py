"""What joint fits conclude: the records that are stored, and that reports read."""

from dataclasses import dataclass, field
from typing import Any

from bayeslens.model.parameters import Spec
from bayeslens.search.fit import Fit, Values

Estimates = dict[str, list[float]]  # by parameter, a value and its sd
DISAGREES = 15.0  # a member's loss from which it is decisive. Noise alone gives eight parameters about 4.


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
        alone: Its parameters, were it fitted alone.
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
        noise: The model of it that was used, which the holograms are to keep.
        independent: The number of independent holograms that the members are worth.
        rivals: For each other solution that matters, its weight and the first member's scene in it.
    """

    typical: dict[str, Spec]
    predictive: dict[str, Spec]
    scatter: dict[str, float]
    noise: str
    independent: float
    members: list[Member]
    rivals: list[tuple[float, Values]]

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Learned":
        fields: dict[str, Any] = document | {"members": [Member(**each) for each in document["members"]]}
        return cls(**fields)


@dataclass(frozen=True, kw_only=True)
class Shared:
    """What a frame holds at values that many frames gave, and how it would move if those were wrong.

    Attributes:
        specs: Their correlated priors. They are held at the middle of these.
        hidden: Those of them that are terms of the microscope, and that the user gave no prior.
        slopes: For each sampled parameter, the change of its coordinate with that of each held one.
        doubts: The warnings of the fit that gave the values, by code.
    """

    specs: dict[str, Spec]
    hidden: list[str]
    slopes: dict[str, dict[str, float]]
    doubts: dict[str, str] = field(default_factory=dict)
