"""One prior, between the forms that users give and the one that is stored."""

import functools
import json
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.errors import InputError, finite_number, unwrapped
from bayeslens.model import materials
from bayeslens.model.parameters import Spec, uniform


@dataclass(frozen=True)
class Stored:
    """Marks a prior that was read back from a file. A `hidden` one is of a term that is integrated out."""

    spec: Spec
    hidden: bool = False


def to_spec(name: str, prior: Any) -> Spec:
    """Turn any form of prior into the one that is stored. A material's name waits for `at_wavelength`."""
    if isinstance(prior, Stored):
        return prior.spec
    if isinstance(prior, str) and prior.strip()[:1].isalpha():
        materials.check_named(name, prior)
        return {"material": prior}
    if isinstance(unwrapped(prior), numbers.Number):
        return {"fixed": finite_number(f"The value that fixes {name}", prior)}
    if isinstance(prior, tuple | list | np.ndarray) and np.shape(np.array(prior, object)) == (2,):
        low, high = (finite_number(f"Each end of the range of {name}", end) for end in prior)
        if low >= high:
            raise InputError(f"The range of {name} must run from low to high, not from {low:g} to {high:g}.")
        return uniform(low, high)

    from scipy import stats

    if hasattr(prior, "icdf"):
        prior = _as_frozen(name, prior)
    family: Any = prior.dist if hasattr(prior, "dist") else prior
    if isinstance(family, stats.rv_histogram):
        edges, density = np.asarray(family._hbins), np.asarray(family._hpdf[1:-1])
        low, high = prior.support()
        edges = low + (edges - edges[0]) * (high - low) / np.ptp(edges)
        _check_no_gap(name, density, edges)
        histogram = [density.tolist(), edges.tolist()]
        return {"distribution": "rv_histogram", "args": [histogram], "kwds": {"density": True}}
    if not isinstance(family, stats.rv_continuous) or family is prior:
        raise InputError(
            f"The prior of {name} must be a number, a (low, high) pair or a frozen continuous scipy.stats "
            f"distribution such as stats.norm(0.5, 0.05), not {prior!r}."
        )
    if type(getattr(stats, str(prior.dist.name), None)) is not type(family):
        raise InputError(
            f"The prior of {name} is of a class that scipy.stats does not have, so it cannot be stored with "
            "the run. Tabulate it as a stats.rv_histogram."
        )
    if any(np.ndim(value) for value in (*prior.args, *prior.kwds.values())):
        raise InputError(f"The prior of {name} must be one distribution, not an array of them.")
    return {
        "distribution": prior.dist.name,
        "args": [_finite(value) for value in prior.args],
        "kwds": {key: _finite(value) for key, value in prior.kwds.items()},
    }


def at_wavelength(name: str, prior: Stored, wavelength: float) -> Stored:
    """The same prior, in numbers if it was a material's name."""
    if "material" not in prior.spec:
        return prior
    return Stored(to_spec(name, materials.material(prior.spec["material"], wavelength)))


def _as_frozen(name: str, variable: Any) -> Any:
    """One of scipy's newer random variables. Most have no name and arguments by which to store them."""
    from scipy import stats

    if isinstance(variable, stats.Normal):
        return stats.norm(variable.mean(), variable.standard_deviation())
    if isinstance(variable, stats.Uniform):
        low, high = variable.support()
        return stats.uniform(low, high - low)
    raise InputError(
        f"The prior of {name} is {variable!s:.60}, and of scipy's newer random variables only Normal and "
        "Uniform are taken. Give a frozen distribution, such as stats.lognorm(0.1, scale=0.5)."
    )


def _check_no_gap(name: str, density: np.ndarray, edges: np.ndarray) -> None:
    """The search cannot cross a stretch where the density is 0."""
    held = np.flatnonzero(density > 0)
    if (gaps := np.flatnonzero(np.diff(held) > 1)).size:
        low, high = edges[held[gaps[0]] + 1], edges[held[gaps[0] + 1]]
        raise InputError(
            f"The prior of {name} has a gap: its density is 0 from {low:g} to {high:g}. Give those bins a "
            "small weight, or fit each side alone."
        )


def _finite(value: float) -> float:
    """JSON has no infinity, and a one-sided truncnorm needs one."""
    return float(np.clip(value, -1e100, 1e100))


def from_spec(name: str, spec: Spec) -> Any:
    """The frozen scipy distribution of a parameter that is not fixed."""
    return _frozen(name, json.dumps(spec))


@functools.lru_cache(maxsize=256)
def _frozen(name: str, text: str) -> Any:
    """scipy takes a millisecond to freeze one, and the search poses many problems that share them."""
    from scipy import stats

    spec = json.loads(text)
    if spec["distribution"] == "mixture":
        from bayeslens.priors.mixtures import Mixture

        return Mixture.of(spec["args"], functools.partial(from_spec, name))()
    family = getattr(stats, spec["distribution"], None)
    if family is stats.rv_histogram:
        return family(*spec["args"], **spec["kwds"])()
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"The prior of {name}, {spec['distribution']!r}, is not in scipy.stats.")
    return family(*spec["args"], **spec["kwds"])
