"""Simulated holograms, and the real cases, that the tests of the posterior and the runs share."""

import json

import numpy as np

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1755)
SPHERE = {"x": 5.55, "y": 5.7, "z": 4.0, "radius": 0.6, "index": 1.59, "alpha": 0.8, "beta": 0.7}


def noisy(shape=(64, 64), *, optics=OPTICS, noise=0.03, seed=0, **changes):
    image = bl.simulate(optics, shape, **SPHERE | changes)
    return image + noise * np.random.default_rng(seed).standard_normal(shape)


def whole(image, optics=OPTICS):
    """A Hologram of every pixel, with no sphere to find."""
    rows, columns = image.shape
    return bl.Hologram(image, optics, center=(columns // 2, rows // 2), size=max(rows, columns))


def scores(result, truth):
    """(mean − truth) / sd of each free parameter."""
    table = result.summary()
    return (table["mean"] - [truth[name] for name in table.index]) / table["sd"]


def codes(result):
    return {warning.code for warning in result.warnings}


def real_case(folder, number):
    case = json.loads((folder / "cases.json").read_text("utf-8"))[number]
    hologram = bl.load_hologram(
        folder / case["image"],
        bl.Optics(**case["optics"]),
        background=[folder / name for name in case["background"]] or None,
        center=case["center"],
        size=case["size"],
    )
    return hologram, case
