"""Priors as text, such as radius=normal:0.5,0.05."""

import argparse
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from bayeslens.cli.parser import number
from bayeslens.errors import InputError, one_of
from bayeslens.model import materials
from bayeslens.model.parameters import PARAMETERS, numbered

FAMILIES = {
    "normal": ("MEAN", "SD"),
    "uniform": ("LOW", "HIGH"),
    "loguniform": ("LOW", "HIGH"),
    "lognormal": ("MEDIAN", "SIGMA"),
    "truncnormal": ("MEAN", "SD", "LOW", "HIGH"),
}
FORMS = ", ".join(f"{family}:{','.join(arguments)}" for family, arguments in FAMILIES.items())


class TypedPrior(NamedTuple):
    """A prior that has been read and checked, but not yet made into a scipy distribution."""

    name: str
    family: str  # or "fixed", or "material"
    values: tuple[float, ...]
    material: str = ""

    @property
    def center(self) -> float:
        """The value that it is written around."""
        if self.family == "loguniform":
            return math.sqrt(math.prod(self.values))
        return sum(self.values) / 2 if self.family == "uniform" else self.values[0]


def read_prior(text: str) -> TypedPrior:
    try:
        return _read(text)
    except (InputError, argparse.ArgumentTypeError) as error:
        raise argparse.ArgumentTypeError(f"in {text!r}, {error}") from None


def _read(text: str) -> TypedPrior:
    name, _, prior = (part.strip() for part in text.partition("="))
    if not prior:
        raise InputError("a prior must be written as radius=normal:0.5,0.05, z=uniform:-20,20 or beta=0.8")
    name = name.replace("-", "_")
    one_of("the parameter", numbered(name)[0], PARAMETERS)
    family, colon, arguments = prior.partition(":")
    if "index" in name and family[:1].isalpha() and "," not in arguments and family.lower() not in FAMILIES:
        materials.check_named(name, prior)
        return TypedPrior(name, "material", (), prior)
    if not colon:
        try:
            return TypedPrior(name, "fixed", (number(prior),))
        except argparse.ArgumentTypeError:
            raise InputError(f"the prior must be a number or one of {FORMS}") from None

    expected = FAMILIES[family := one_of("the distribution", family.strip().lower(), FAMILIES)]
    if re.search(r"\d,0\d", arguments):  # as in 0,05 or 1,000
        raise InputError(
            "a comma separates two numbers, so write decimals with a point and thousands with no mark"
        )
    values = tuple(number(argument) for argument in arguments.split(","))
    if len(values) != len(expected):
        raise InputError(f"{family} takes {len(expected)} numbers, {','.join(expected)}")
    named = dict(zip(expected, values, strict=True))
    for argument in ("SD", "MEDIAN", "SIGMA", *(["LOW"] if family == "loguniform" else [])):
        if named.get(argument, 1) <= 0:
            raise InputError(f"{argument} must be above 0")
    if named.get("LOW", 0) >= named.get("HIGH", 1):
        raise InputError("LOW must be below HIGH")
    return TypedPrior(name, family, values)


def as_priors(typed: Iterable[TypedPrior]) -> dict[str, Any]:
    """What `Posterior` takes. Of two priors for one parameter, the later holds."""
    return {prior.name: prior.material or _distribution(prior.family, prior.values) for prior in typed}


def _distribution(family: str, values: tuple[float, ...]) -> Any:
    if family == "fixed":
        return values[0]
    if family == "uniform":
        return values

    from scipy import stats

    if family == "lognormal":
        median, sigma = values
        return stats.lognorm(sigma, scale=median)
    if family == "truncnormal":
        mean, sd, low, high = values
        return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
    return {"normal": stats.norm, "loguniform": stats.loguniform}[family](*values)
