"""Posteriors for a colloidal sphere's position, radius and refractive index, from its hologram."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from bayeslens.errors import InputError
    from bayeslens.images.hologram import Hologram
    from bayeslens.images.loading import load_hologram
    from bayeslens.model.any_scatterer import simulate_scatterer
    from bayeslens.model.fringes import lensless_height
    from bayeslens.model.optics import Optics
    from bayeslens.model.simulation import simulate
    from bayeslens.report.calibration import Calibration
    from bayeslens.report.result import Result
    from bayeslens.run.calibrating import calibrate
    from bayeslens.run.comparing import compare
    from bayeslens.run.posterior import Posterior
    from bayeslens.run.sampling import load, resume, sample
    from bayeslens.run.tracking import track

__version__ = "0.2.0"

__all__ = [
    "Calibration",
    "Hologram",
    "InputError",
    "Optics",
    "Posterior",
    "Result",
    "calibrate",
    "compare",
    "lensless_height",
    "load",
    "load_hologram",
    "resume",
    "sample",
    "simulate",
    "simulate_scatterer",
    "track",
]

# Each name is imported on first use, so that `bayeslens --help` loads no numerical library.
_HOMES = {
    "Calibration": "report.calibration",
    "Hologram": "images.hologram",
    "InputError": "errors",
    "Optics": "model.optics",
    "Posterior": "run.posterior",
    "Result": "report.result",
    "compare": "run.comparing",
    "calibrate": "run.calibrating",
    "lensless_height": "model.fringes",
    "load": "run.sampling",
    "load_hologram": "images.loading",
    "resume": "run.sampling",
    "sample": "run.sampling",
    "simulate": "model.simulation",
    "simulate_scatterer": "model.any_scatterer",
    "track": "run.tracking",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayeslens' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"bayeslens.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
