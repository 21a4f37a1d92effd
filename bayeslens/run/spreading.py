"""From the draws of a frame that held what it shares, to draws that have that error too."""

import numpy as np

from bayeslens.priors.coordinates import Coordinates
from bayeslens.priors.distributions import Priors
from bayeslens.storage.record import Record, Spread


def spread(record: Record) -> Spread | None:
    """Each draw gets its own draw of the held parameters, and moves along its slopes with that.

    The two ensembles move in opposite ways, so the means gain no Monte Carlo error.
    """
    if not (shared := record.shared):
        return None
    hidden, hologram = (*record.terms, *shared.hidden), record.hologram
    priors = Priors.restored(record.priors | shared.specs, hidden, hologram, record.model)
    box, held, (chains, draws, _) = (
        Coordinates(priors, hologram.optics),
        priors.correlated,
        record.draws.shape,
    )

    sampled = np.moveaxis(np.concatenate([record.draws, record.term_draws], axis=-1), -1, 0)
    values = dict(zip((*record.names, *record.terms), sampled, strict=True))
    values |= {name: np.full((chains, draws), record.priors[name]["fixed"]) for name in held.names}
    points = box.points(np.stack([values[name] for name in priors.names], axis=-1))

    slopes = {name: {name: 1.0} for name in held.names} | shared.slopes
    response = np.array([[slopes[name].get(other, 0.0) for name in priors.names] for other in held.names])
    of_coma = [sd * (np.array(priors.names) == name) for name, sd in shared.of_coma.items()]
    errors = np.vstack([np.linalg.cholesky(held.covariance).T @ response, *of_coma])
    normals = np.random.default_rng(0).standard_normal((draws, chains // 2, len(errors))).swapaxes(0, 1)
    points += np.vstack([normals, -normals]) @ errors
    theta, shown = box.theta(points).clip(priors.low, priors.high), len(priors.shown)
    return Spread(priors.shown, priors.hidden, theta[..., :shown], theta[..., shown:])
