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


def _instrument(optics: bl.Optics = OPTICS):
    from pylorenzmie.theory import Instrument

    return Instrument(wavelength=optics.wavelength, magnification=optics.pixel_size, n_m=optics.medium_index)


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


def find_and_fit(image: np.ndarray, optics: bl.Optics = OPTICS):
    """Its table of point estimates."""
    from pylorenzmie.analysis import Frame

    return Frame(instrument=_instrument(optics)).analyze(image)


def follower(optics: bl.Optics, sphere: dict[str, float]) -> Callable[[np.ndarray], object]:
    """Its quickest way with a known sphere: x, y and z from the last frame, on a tenth of the pixels."""
    from pylorenzmie.analysis import Hologram, Mask, Optimizer
    from pylorenzmie.theory import LorenzMie, Sphere

    particle = Sphere(a_p=sphere["radius"], n_p=sphere["index"])
    particle.r_p = [sphere[name] / optics.pixel_size for name in "xyz"]
    model = LorenzMie(instrument=_instrument(optics))
    model.particle = particle
    optimizer = Optimizer(model=model, mask=Mask(fraction=0.1))
    optimizer.variables = ["x_p", "y_p", "z_p"]
    optimizer.settings.update(method="broyden", chi2tol=1e-2)
    return lambda image: optimizer.optimize(Hologram(image))
