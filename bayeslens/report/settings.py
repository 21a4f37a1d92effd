"""How a run was made, as a document and in words, so that any export of it is enough to repeat it."""

import dataclasses
from typing import Any

import numpy as np

from bayeslens.images.provenance import ROLES
from bayeslens.model.parameters import declared
from bayeslens.report.analysis import Analysis
from bayeslens.storage.folder import Manifest
from bayeslens.storage.runfile import versions

_OPTICS_UNITS = {"wavelength": "µm", "pixel_size": "µm", "polarization": "rad"}
_FAMILIES = {  # by their names in scipy.stats
    "loguniform": "log-uniform",
    "reciprocal": "log-uniform",
    "lognorm": "log-normal",
    "truncnorm": "truncated normal",
    "johnsonsu": "Johnson's SU",
    "rv_histogram": "tabulated",
    "mixture": "bayeslens's default mixture",
}


def document(run: Analysis) -> dict[str, Any]:
    """The JSON's "settings". What a file from an earlier release does not record is None."""
    record, hologram = run.record, run.record.hologram
    kinds = {"model": record.model, "noise": record.noise, "microscope": record.microscope}
    window = {
        "origin": list(hologram.origin),
        "shape": list(hologram.image.shape),
        "center": list(hologram.center),
    }
    return {
        "optics": dataclasses.asdict(hologram.optics),
        "priors": record.priors,
        "options": kinds | vars(run.makeup) | record.options,
        "versions": record.versions or versions(),
        "inputs": dict.fromkeys(ROLES) | hologram.inputs | {"source": hologram.source, "window": window},
    }


def movie_document(manifest: Manifest) -> dict[str, Any]:
    """The same of a tracked movie. The priors of x and y are each window."""
    return {
        "optics": manifest.optics,
        "priors": manifest.default_priors | manifest.priors,
        "options": manifest.options | {"frames": manifest.frames},
        "versions": manifest.versions,
        "inputs": dict.fromkeys(ROLES) | manifest.inputs,
    }


def settings(run: Analysis) -> dict[str, dict[str, str]]:
    """Names and values for a page, by heading."""
    optics = dataclasses.asdict(run.record.hologram.optics)
    priors = {name: prior_words(run, name) for name in run.priors}
    priors |= {name: f"jointly {priors[name]}" for name in run.learned.names}
    priors |= {name: f"fixed at {value:g} {declared(name).unit}" for name, value in run.fixed.items()}
    return {
        "Optics": {
            name.replace("_", " "): value
            if isinstance(value, str)
            else f"{value:.6g} {_OPTICS_UNITS.get(name, '')}"
            for name, value in optics.items()
            if value is not None
        },
        "Priors": priors,
        "Sampler": {name: str(value) for name, value in run.record.options.items() if value is not None},
        "Inputs (SHA-256)": files_shown(run.record.hologram.inputs),
    }


def files_shown(inputs: dict[str, Any]) -> dict[str, str]:
    """Each input's names, with the start of their checksums."""

    def words(given: Any) -> str:
        if not isinstance(given, list):
            return str(given)
        return ", ".join(f"{file['name']} ({(file['sha256'] or 'not summed')[:12]})" for file in given)

    return {role: words(inputs[role]) for role in ROLES if inputs.get(role) not in (None, [])}


def prior_words(run: Analysis, name: str) -> str:
    """Such as "normal, 0.5 ± 0.05 µm"."""
    prior, unit = run.priors[name], f" {declared(name).unit}".rstrip()
    family = run.record.priors[name]["distribution"]
    if family == "norm":
        return f"normal, {prior.distribution.mean():.5g} ± {prior.distribution.std():.3g}{unit}"
    if prior.flat:
        return f"{_FAMILIES.get(family, family)} from {prior.low:.4g} to {prior.high:.4g}{unit}"
    low, high = prior.quantile(np.array([0.03, 0.97]))
    return f"{_FAMILIES.get(family, family)} with 94% from {low:.4g} to {high:.4g}{unit}"


def prior_text(spec: dict[str, Any]) -> str:
    """A stored prior in a few words."""
    if "fixed" in spec:
        return f"fixed at {spec['fixed']:g}"
    if spec["distribution"] == "mixture":
        return "the default"
    if spec["distribution"] == "uniform" and len(spec["args"]) == 2:
        low, width = spec["args"]
        return f"uniform from {low:g} to {low + width:g}"
    arguments = [*map(str, spec["args"]), *(f"{name}={value}" for name, value in spec["kwds"].items())]
    return f"{spec['distribution']}({', '.join(arguments):.60})"


def shown(values: dict[str, Any]) -> dict[str, str]:
    return {name.replace("_", " "): str(value) for name, value in values.items() if value is not None}
