"""What follows from the parameters, draw by draw: a shell's thickness."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayeslens.model.makeup import Makeup


@dataclass(frozen=True)
class Derived:
    """Its `chains` are (chain, draw). A `clearance` cannot be below 0, so its draws may give only a bound."""

    chains: np.ndarray
    unit: str
    clearance: bool = False


def derive(makeup: Makeup, values: Mapping[str, np.ndarray | float]) -> dict[str, Derived]:
    """From each parameter's chains, or its value if it is fixed. What is itself fixed is left out."""
    found = {}
    if makeup.layers > 1:
        found["thickness"] = Derived(np.subtract(values["radius"], values["core_radius"]), "µm", True)
    return {name: each for name, each in found.items() if each.chains.ndim}
