"""Records made by hand, so that storage and reports are tested against draws whose distribution is known."""

import numpy as np

from bayeslens.images.hologram import restore
from bayeslens.model.optics import Optics
from bayeslens.outcomes import Fit
from bayeslens.storage.record import Record

OPTICS = Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.125)
MEANS = {"x": 6.5, "y": 4.0, "z": -7.0, "radius": 0.6, "index": 1.59, "alpha": 0.9, "beta": 0.8}
SDS = {"x": 0.002, "y": 0.002, "z": 0.03, "radius": 0.004, "index": 0.003, "alpha": 0.01, "beta": 0.002}
BOUNDS = {
    "x": (4, 9),
    "y": (2, 6),
    "z": (-100, 100),
    "radius": (0.05, 10),
    "index": (1.33, 2.5),
    "alpha": (0, 2),
    "beta": (0.1, 1.4),
}
FIXED = {"aberration": 0.0, "absorption": 0.0}
PRIORS = {
    name: {"distribution": "uniform", "args": [low, high - low], "kwds": {}}
    for name, (low, high) in BOUNDS.items()
} | {name: {"fixed": value} for name, value in FIXED.items()}
FIT = Fit(
    best=MEANS | FIXED, widening={}, misfit=False, no_sphere=False, unexplained=0.01, significance=300.0
)


def make_fit(**changes):
    return Fit.from_json(vars(FIT) | changes)


def make_hologram(shape=(32, 40), **changes):
    noise = np.random.default_rng(1).normal(1, 0.03, shape)
    attributes = {
        "image": noise.astype(np.float32).astype(float),
        "mask": np.zeros(shape, dtype=bool),
        "optics": OPTICS,
        "origin": (32, 16),
        "center": (52.0, 32.0),
        "saturated": 0,
        "neighbors": (),
        "source": "frame.tif",
        "notes": (),
    }
    return restore(**attributes | changes)


def make_record(shape=(8, 250), *, names=tuple(MEANS), values=None, **changes):
    """Independent normal draws of `shape` (chain, draw), but for the parameters given in `values`."""
    rng = np.random.default_rng(2)
    columns = {name: rng.normal(MEANS[name], SDS[name], shape) for name in MEANS} | (values or {})
    fields = {
        "hologram": make_hologram(),
        "model": "lens",
        "noise": "white",
        "microscope": "ideal",
        "terms": (),
        "term_draws": np.empty((*shape, 0)),
        "priors": PRIORS,
        "names": names,
        "draws": np.stack([np.reshape(columns[name], shape) for name in names], axis=-1),
        "log_likelihood": rng.normal(size=shape),
        "log_prior": rng.normal(size=shape),
        "ensemble": np.arange(shape[0]) * 2 // max(shape[0], 1),
        "options": {"seed": 1, "engine": "emcee"},
        "fit": FIT,
        "likelihood_state": {},
        "sampler_state": {},
        "finished": True,
    }
    return Record(**fields | changes)


def make_record_with_terms(shape=(8, 250), **changes):
    """Under an unknown microscope, whose aberration causes 90% of the variance of z and no other's."""
    random = np.random.default_rng(3)
    aberration, phase, noise = random.normal(size=(3, *shape))
    return make_record(
        shape,
        values={"z": MEANS["z"] + SDS["z"] * (3 * aberration + noise)},
        microscope="unknown",
        terms=("aberration", "phase"),
        term_draws=np.stack([60 + 15 * aberration, 0.2 * phase], axis=-1),
        priors=PRIORS
        | {
            name: {"distribution": "norm", "args": [0, sd], "kwds": {}}
            for name, sd in (("aberration", 150), ("phase", 0.2))
        },
        **changes,
    )
