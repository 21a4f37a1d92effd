"""A run's draws reduced to what a population needs of one bead.

The radius and the index are regressed on the microscope's parameters. What that leaves is the bead's own
error. The slopes say how it moves with the microscope's, which all beads share.
"""

import hashlib

import numpy as np

from bayeslens.model.parameters import declared
from bayeslens.outcomes import Measurement
from bayeslens.priors.correlated import Correlated, coordinate_of
from bayeslens.report.analysis import Analysis

FEWEST_DRAWS = 20  # of a mode


def measurement_of(run: Analysis) -> Measurement | None:
    """None unless it is of one sphere whose radius and index are both free, and has draws enough."""
    if not {"radius", "index"} <= set(run.chains) or len(run.pooled) < FEWEST_DRAWS:
        return None
    sphere = np.column_stack([run.chains[name].ravel() for name in ("radius", "index")])
    names, errors, digest = _microscope(run)
    parts = [rows for rows in run.rows_of_spheres if len(sphere[rows]) >= FEWEST_DRAWS + len(names)]
    modes, loadings = [], []
    for rows in parts:
        design = np.column_stack([np.ones(len(sphere[rows])), errors[rows]])
        solution = np.linalg.lstsq(design, sphere[rows])[0]
        covariance = np.cov((sphere[rows] - design @ solution).T, ddof=design.shape[1]) + 1e-20 * np.eye(2)
        sds = np.sqrt(np.diag(covariance))
        modes.append([len(design) / len(sphere), *solution[0], *sds, covariance[0, 1] / sds.prod()])
        loadings.append(solution[1:].tolist())
    if not modes:
        return None
    by_name = dict(zip(names, loadings[0], strict=True))
    return Measurement(np.array(modes).tolist(), by_name, digest, run.record.fit.of_model_error)


def _microscope(run: Analysis) -> tuple[list[str], np.ndarray, str]:
    """Its parameters, each draw's standard errors in them, and the digest of any calibration."""
    chains, specs = run.chains | run.term_chains, run.record.priors
    known = Correlated.among({name: specs[name] for name in chains if declared(name).owner == "microscope"})
    if not (names := list(known.names or run.unknowns)):
        return [], np.empty((len(run.pooled), 0)), "exact"
    if known.names:
        values = np.column_stack([coordinate_of(specs[name], chains[name].ravel()) for name in names])
        mean, covariance = known.mean, known.covariance
        digest = hashlib.sha256(f"{names[0]} {mean[0]:.6g} {known.sd[0]:.6g}".encode()).hexdigest()[:12]
    else:
        values, digest = np.column_stack([chains[name].ravel() for name in names]), ""
        mean, covariance = values.mean(axis=0), np.atleast_2d(np.cov(values.T))
    # The symmetric root leaves each error most like its own parameter, and so most alike between beads.
    sds = np.sqrt(np.diag(covariance)) + 1e-30
    sizes, axes = np.linalg.eigh(covariance / np.outer(sds, sds))
    return names, (values - mean) / sds @ (axes / np.sqrt(sizes.clip(1e-12))) @ axes.T, digest
