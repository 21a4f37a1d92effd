"""How a run was made, in words, so that its page is enough to repeat it."""

import dataclasses
from typing import Any

from bayeslens.model.parameters import declared
from bayeslens.priors.distributions import Prior
from bayeslens.report.analysis import Analysis

_OPTICS_UNITS = {"wavelength": "µm", "pixel_size": "µm", "polarization": "rad"}


def settings(run: Analysis) -> dict[str, dict[str, str]]:
    """Names and values, under the headings Optics, Priors and Sampler."""
    optics = dataclasses.asdict(run.record.hologram.optics)
    priors = {name: _prior(prior) for name, prior in run.priors.items()}
    priors |= {name: f"jointly {priors[name]}" for name in run.learned.names}
    priors |= {name: f"fixed at {value:g}" for name, value in run.fixed.items()}
    return {
        "Optics": {
            name.replace("_", " "): value
            if isinstance(value, str)
            else f"{value:.6g} {_OPTICS_UNITS.get(name, '')}"
            for name, value in optics.items()
            if value is not None
        },
        "Priors": {name: f"{words} {declared(name).unit}" for name, words in priors.items()},
        "Sampler": {name: str(value) for name, value in run.record.options.items() if value is not None},
    }


def _prior(prior: Prior) -> str:
    name = prior.distribution.dist.name
    if name == "norm":
        return f"normal, {prior.distribution.mean():g} ± {prior.distribution.std():g}"
    if prior.flat:
        return f"{name}, {prior.low:.4g} to {prior.high:.4g}"
    return f"{name}, 94% from {prior.quantile(0.03):.4g} to {prior.quantile(0.97):.4g}"


def prior_text(spec: dict[str, Any]) -> str:
    """A stored prior in a few words."""
    if "fixed" in spec:
        return f"fixed at {spec['fixed']:g}"
    if spec["distribution"] == "uniform" and len(spec["args"]) == 2:
        low, width = spec["args"]
        return f"uniform from {low:g} to {low + width:g}"
    arguments = [*map(str, spec["args"]), *(f"{name}={value}" for name, value in spec["kwds"].items())]
    return f"{spec['distribution']}({', '.join(arguments):.60})"


def shown(values: dict[str, Any]) -> dict[str, str]:
    return {name.replace("_", " "): str(value) for name, value in values.items() if value is not None}
