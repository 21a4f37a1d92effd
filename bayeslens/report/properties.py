"""A particle's radius and index from its rows: each group of modes is pooled alone, with the prior once."""

from typing import TYPE_CHECKING

import numpy as np

from bayeslens.priors.distributions import Prior, prior_of
from bayeslens.report.rows import POOLED
from bayeslens.report.trajectory import SUFFIXES
from bayeslens.storage.folder import Manifest
from bayeslens.tracking.consensus import groups
from bayeslens.tracking.excess import SDS_TO_AN_END, microscope_variances
from bayeslens.tracking.pooling import Pooled, pool

if TYPE_CHECKING:
    import pandas as pd


_LEAST_NOISE = 0.01  # of a mode's variance, however much of its frame's is the microscope's


def properties(rows: "pd.DataFrame", manifest: Manifest) -> tuple[dict[str, Pooled], "pd.DataFrame"]:
    """Those that are neither fixed nor withheld, and the rows that went into them.

    Rows that were given one sphere have the same values, so they count as one. A default prior that only sets
    wide bounds need not be divided out.
    """
    names = [name for name in POOLED if (rows[f"{name}_sd"] > 0).all()]
    if not names:
        return {}, rows
    priors, defaults, spheres = manifest.priors, manifest.default_priors, rows.drop_duplicates("sphere")
    modes = _Modes(spheres, names)
    found = groups(modes.frames, modes.weights, modes.means, modes.sds)
    pooled = {}
    for name in names:
        prior = prior_of(name, priors[name]) if name in priors else None
        if not prior and name in defaults and not (default := prior_of(name, defaults[name])).flat:
            prior = default
        first, *rivals = (modes.pool(name, group, prior) for group in found)
        if rivals:
            first = first.beside(rivals, modes.pool(name, np.concatenate(found), prior))
        pooled[name] = first
    return pooled, rows[rows["sphere"].isin(spheres["sphere"].iloc[modes.frames[found[0]]])]


class _Modes:
    """Every mode of every row, as `groups` takes them. A row that lists none is one mode."""

    def __init__(self, rows: "pd.DataFrame", names: list[str]) -> None:
        self._rows, self._names = rows, names
        whole = rows[[name + suffix for name in names for suffix in ("", "_sd")]].to_numpy()
        frames, weights, figures = [], [], []
        for frame, listed in enumerate(rows["modes"]):
            listed = [mode for mode in listed if mode.keys() >= set(names)]
            modes = [(mode["weight"], np.ravel([mode[name] for name in names])) for mode in listed]
            # A walker that never moved makes a mode of no width.
            for weight, each in [mode for mode in modes if (mode[1][1::2] > 0).all()] or [
                (1.0, whole[frame])
            ]:
                frames.append(frame)
                weights.append(weight)
                figures.append(each)
        self.frames, self.weights = np.array(frames), np.array(weights)
        self.means, self.sds = np.array(figures)[:, ::2], np.array(figures)[:, 1::2]

    def pool(self, name: str, group: np.ndarray, prior: Prior | None) -> Pooled:
        """Over the frames that have modes in `group`, each cut down to those modes."""
        frames, places, counts = np.unique(self.frames[group], return_inverse=True, return_counts=True)
        columns = [name + suffix for suffix in (*SUFFIXES, "_pull")]
        whole = self._rows[columns].to_numpy()[frames].T
        means, sds = (each[group, self._names.index(name)] for each in (self.means, self.sds))
        weights = self.weights[group] / np.bincount(places, self.weights[group])[places]
        mean = np.bincount(places, weights * means)
        sd = np.sqrt(np.bincount(places, weights * (sds**2 + (means - mean[places]) ** 2)))
        # How a mode's variance divides is not stored, so all that the row shares is laid on it, if it fits.
        _, whole_sd, _, _, whole_noise, whole_pull = whole
        noise = np.sqrt(np.maximum(sd**2 - microscope_variances(whole_sd, whole_noise), _LEAST_NOISE * sd**2))
        ends = mean - SDS_TO_AN_END * sd, mean + SDS_TO_AN_END * sd
        cut = mean, sd, *ends, noise, np.minimum(whole_pull, sd)
        *figures, pulls = np.where(counts == np.bincount(self.frames)[frames], whole, cut)
        return pool(*figures, prior=prior, pulls=pulls)
