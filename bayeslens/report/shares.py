"""How much of each parameter's uncertainty would remain if the microscope were known.

By the law of total variance, that is the variance left by a regression of its draws on those of the
microscope's terms. The regression is a polynomial, since the posterior's ridges curve.
"""

import itertools
import math

import numpy as np

HIGHEST_DEGREE = 3
FOLDS = 4  # of the cross-validation that chooses the degree
DRAWS_A_COEFFICIENT = 4  # a degree with fewer is not tried
MOST_DRAWS = 10_000  # enough for an sd to 1%; a longer run is thinned


def noise_shares(draws: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The share of each parameter's variance that the terms do not explain, from 0 to 1.

    Args:
        draws: (chain, draw, parameter).
        terms: The microscope in those draws, (chain, draw, term).
    """
    step = max(math.ceil(math.prod(draws.shape[:2]) / MOST_DRAWS), 1)
    values, terms = (_standardised(each[:, ::step]) for each in (draws, terms))
    shares, least = np.ones(draws.shape[-1]), np.full(draws.shape[-1], np.inf)
    for degree in range(HIGHEST_DEGREE + 1 if terms.size else 0):
        count = math.comb(terms.shape[1] + degree, degree)
        if len(values) < DRAWS_A_COEFFICIENT * count:
            break
        fitted, held_out = _squared_residuals(_monomials(terms, degree), values)
        if degree:
            shares = np.where(held_out < least, fitted / (len(values) - count), shares)
        least = np.minimum(least, held_out)
    return np.minimum(shares, 1)


def _standardised(draws: np.ndarray) -> np.ndarray:
    """Columns of mean 0 and variance 1, with one chain after another."""
    rows = draws.reshape(math.prod(draws.shape[:2]), draws.shape[2])
    if len(rows) < 2:
        return rows
    sds = rows.std(axis=0, ddof=1)
    return (rows - rows.mean(axis=0)) / np.where(sds > 0, sds, 1)


def _monomials(terms: np.ndarray, degree: int) -> np.ndarray:
    factors = [np.ones(len(terms)), *terms.T]
    products = itertools.combinations_with_replacement(factors, degree)
    return np.column_stack([math.prod(each, start=factors[0]) for each in products])


def _squared_residuals(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their sums for each column of `values`: of the fit to all rows, and of rows left out of the fit.

    Rows are left out in blocks, so that a draw is not predicted from its neighbours in a chain.
    """
    basis, sizes, _ = np.linalg.svd(design, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    residuals = values - basis @ (basis.T @ values)
    held_out = np.zeros(values.shape[1])
    for block, own in zip(np.array_split(basis, FOLDS), np.array_split(residuals, FOLDS), strict=True):
        others = np.eye(basis.shape[1]) - block.T @ block
        held_out += ((own + block @ np.linalg.lstsq(others, block.T @ own)[0]) ** 2).sum(axis=0)
    return (residuals**2).sum(axis=0), held_out
