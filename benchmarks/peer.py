"""pylorenzmie, the fastest package that users have today, called through its public interface."""

from collections.abc import Callable
from importlib.resources import files

import numpy as np
from PIL import Image

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=0.048)


def crop() -> np.ndarray:
    """The hologram of a silica sphere that pylorenzmie ships, over its median."""
    with (files("pylorenzmie.utilities") / "data" / "crop.png").open("rb") as stream:
        image = np.asarray(Image.open(stream).convert("L"), float)
    return image / np.median(image)


def _instrument():
    from pylorenzmie.theory import Instrument

    return Instrument(wavelength=OPTICS.wavelength, magnification=OPTICS.pixel_size, n_m=OPTICS.medium_index)


def hologram(side: int, sphere: dict[str, float]) -> Callable[[], object]:
    """A call that computes one hologram with the numba back end, of a new sphere each time as a fit does."""
    from pylorenzmie.theory import Sphere
    from pylorenzmie.theory.numbaLorenzMie import numbaLorenzMie

    particle = Sphere(a_p=sphere["radius"], n_p=sphere["index"])
    particle.r_p = [sphere[name] / OPTICS.pixel_size for name in "xyz"]
    model = numbaLorenzMie(coordinates=numbaLorenzMie.meshgrid((side, side)), instrument=_instrument())
    model.particle = particle

    def compute() -> object:
        particle.a_p += 1e-6
        return model.hologram()

    return compute


def find_and_fit(image: np.ndarray):
    """Its table of point estimates."""
    from pylorenzmie.analysis import Frame

    return Frame(instrument=_instrument()).analyze(image)
