"""What follows from the parameters, draw by draw: a shell's thickness, and how two spheres lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayeslens.model.makeup import Makeup

Values = Mapping[str, np.ndarray | float]


@dataclass(frozen=True)
class Derived:
    """Its `chains` are (chain, draw). A `clearance` cannot be below 0, so its draws may give only a bound."""

    chains: np.ndarray
    unit: str
    clearance: bool = False


def derive(makeup: Makeup, values: Values) -> dict[str, Derived]:
    """From each parameter's chains, or its value if it is fixed. What is itself fixed is left out."""
    found = {}
    if makeup.layers > 1:
        found["thickness"] = Derived(np.subtract(values["radius"], values["core_radius"]), "µm", True)
    if makeup.spheres > 1:
        spheres = [
            {name: values[f"{name}_{n + 1}"] for name in (*"xyz", "radius")} for n in range(makeup.spheres)
        ]
        for first, second in _neighbours(spheres):
            suffix = f"_{first + 1}_{second + 1}" if makeup.spheres > 2 else ""
            found |= {name + suffix: each for name, each in _pair(spheres[first], spheres[second]).items()}
    return {name: each for name, each in found.items() if each.chains.ndim}


def _neighbours(spheres: Sequence[Values]) -> list[tuple[int, int]]:
    """Each sphere with its nearest, by their places in the list."""
    if not all(np.size(values) for sphere in spheres for values in sphere.values()):
        return [(0, 1)]  # there are no draws yet
    places = np.array([[np.mean(sphere[name]) for name in "xyz"] for sphere in spheres])
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, 1].tolist()
    return sorted({(min(pair), max(pair)) for pair in enumerate(nearest)})


def _pair(first: Values, second: Values) -> dict[str, Derived]:
    """Of the line from the `first` sphere's centre to the `second`'s."""
    across, down, up = (np.subtract(second[name], first[name]) for name in "xyz")
    flat = across + 1j * down
    separation, usual = np.hypot(abs(flat), up), np.angle(np.sum(flat))
    return {
        "separation": Derived(separation, "µm"),
        "gap": Derived(separation - first["radius"] - second["radius"], "µm", clearance=True),
        # About the draws' own direction, so that they do not straddle ±π.
        "azimuth": Derived(usual + np.angle(flat * np.exp(-1j * usual)), "rad"),
        "tilt": Derived(np.arctan2(up, abs(flat)), "rad"),
    }
