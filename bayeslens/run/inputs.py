"""Checks of the arguments that `track` and `calibrate` share."""

import numpy as np

from bayeslens.errors import InputError, whole_number
from bayeslens.images.hologram import restore
from bayeslens.model.optics import Optics
from bayeslens.priors.distributions import Priors
from bayeslens.run.modelling import Modelling

MAX_WORKERS = 1024


def checked_workers(workers: object, client: object = None) -> int | None:
    count = None if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
    if count and client is not None:
        raise InputError("Give workers or a Dask scheduler, not both: a cluster has its own workers.")
    return count


def checked_frames(frames: object, length: int) -> range:
    """As with a slice, a range that runs past the movie's end stops there."""
    if frames is None:
        return range(length)
    if not isinstance(frames, range | slice):
        raise InputError(f"frames must be a range or a slice, such as range(100, 200), not {frames!r:.60}.")
    start, stop, step = (
        None if value is None else whole_number(f"The {name} of frames", value, least, 2**53)
        for name, value, least in (
            ("start", frames.start, 0),
            ("stop", frames.stop, 0),
            ("step", frames.step, 1),
        )
    )
    chosen = range(length)[start:stop:step]
    if not chosen:
        raise InputError(f"That choice of frames holds none: the movie has frames 0 to {length - 1}.")
    return range(chosen[0], chosen[-1] + 1, chosen.step)


def checked_priors(modelling: Modelling, optics: Optics, shape: tuple[int, ...]) -> Priors:
    """The priors of a window that is the whole frame, so that a mistake in one is found before any fit."""
    if not isinstance(optics, Optics):
        raise InputError(f"optics must be a bayeslens.Optics, not {optics!r:.60}.")
    whole = restore(image=np.ones(shape), mask=np.zeros(shape, bool), optics=optics, origin=(0, 0))
    return modelling.priors_on(whole)
