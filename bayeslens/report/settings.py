"""How a run was made, in words, so that its page is enough to repeat it."""

import dataclasses
from typing import Any

from bayeslens.model.parameters import UNITS
from bayeslens.storage.record import Record

_OPTICS_UNITS = {"wavelength": "µm", "pixel_size": "µm", "polarization": "rad"}


def settings(record: Record) -> dict[str, dict[str, str]]:
    """Names and values, under the headings Optics, Priors and Sampler."""
    optics = dataclasses.asdict(record.hologram.optics)
    return {
        "Optics": {
            name.replace("_", " "): f"{value:.6g} {_OPTICS_UNITS.get(name, '')}"
            for name, value in optics.items()
            if value is not None
        },
        "Priors": {name: f"{_prior(prior)} {UNITS[name]}" for name, prior in record.priors.items()},
        "Sampler": {name: str(value) for name, value in record.options.items() if value is not None},
    }


def _prior(prior: dict[str, Any]) -> str:
    from scipy import stats

    if "fixed" in prior:
        return f"fixed at {prior['fixed']:g}"
    name = prior["distribution"]
    frozen = getattr(stats, name)(*prior["args"], **prior["kwds"])
    if name == "norm":
        return f"normal, {frozen.mean():g} ± {frozen.std():g}"
    if name in ("uniform", "loguniform"):
        return "{}, {:.4g} to {:.4g}".format(name, *frozen.support())
    return "{}, 94% from {:.4g} to {:.4g}".format(name, *frozen.interval(0.94))
