"""Ways to widen error bars for correlated noise, compared by coverage and width in linearised fits.

    python workflows/studies/noise_methods.py --pair IMAGE BACKGROUND [--avoid COLUMN ROW]...

Each simulated sphere is multiplied into a tile of real noise. calibration.py tests the product itself.
"""

import argparse

import numpy as np
import synthetic
from common import save_results
from results_page import table
from scipy import fft, ndimage
from synthetic import NAMES

ROUNDS = 4  # spheres to a tile


def solve(jacobian: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least squares for images (parameters, rows, columns): the estimate, its covariance, the residual."""
    flat = jacobian.reshape(len(jacobian), -1)
    inverse = np.linalg.inv(flat @ flat.T)
    estimate = inverse @ flat @ data.ravel()
    residual = data - np.tensordot(estimate, jacobian, 1)
    return estimate, inverse * residual.var(), residual


def spectrum(residual: np.ndarray, smoothing: float) -> np.ndarray:
    power = ndimage.gaussian_filter(abs(fft.fft2(residual)) ** 2, smoothing, mode="wrap")
    return power / power.mean()


def sandwich(jacobian: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    estimate, white, residual = solve(jacobian, data)
    coloured = fft.ifft2(fft.fft2(jacobian) * np.sqrt(spectrum(residual, 1))).real.reshape(len(jacobian), -1)
    return estimate, white @ coloured @ coloured.T @ white / residual.var()


def methods(model: np.ndarray, jacobian: np.ndarray, noise: np.ndarray) -> dict[str, tuple]:
    """The error and the covariance of the parameters, by each method."""
    estimate, white, _ = solve(jacobian, noise)
    plain, weights = sandwich(jacobian, noise), 1 / np.hypot(model, 0.3)
    whitener = spectrum(solve(jacobian * weights, noise * weights)[2], 2) ** -0.5
    whitened = [fft.ifft2(fft.fft2(images * weights) * whitener).real for images in (jacobian, noise)]
    factor = np.mean((np.diag(plain[1]) / np.diag(white))[:-1])
    return {
        "white noise": (estimate, white),
        "χ² over one factor": (estimate, white * factor),
        "sandwich": plain,
        "weighted sandwich": sandwich(jacobian * weights, noise * weights),
        "weighted Whittle likelihood (the default's noise)": solve(*whitened)[:2],
    }


def trial(number: int, tile: np.ndarray) -> dict[str, tuple]:
    sphere = synthetic.random_sphere(number, np.random.default_rng([7, number]))
    model = synthetic.clean(sphere)
    tangents = [(synthetic.clean(sphere | {name: sphere[name] + 1e-6}) - model) / 1e-6 for name in NAMES]
    found = methods(model, np.array([*tangents, model]), model * np.nan_to_num(tile - 1))
    return {
        name: (error[:-1], np.sqrt(np.diag(covariance))[:-1]) for name, (error, covariance) in found.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    synthetic.add_pair_options(parser)
    args = parser.parse_args()
    if not args.pair:
        parser.error("give --pair IMAGE BACKGROUND")
    tiles = synthetic.noise_tiles(*args.pair, args.avoid) * ROUNDS
    trials = synthetic.in_parallel(trial, range(len(tiles)), tiles)
    white, lines = np.array([each["white noise"][1] for each in trials]), []
    for name in trials[0]:
        errors, sds = np.transpose([each[name] for each in trials], (1, 0, 2))
        held, spreads = (abs(errors) < 1.881 * sds).mean(axis=0), (errors / sds).std(axis=0)
        lines.append(
            [
                name,
                f"{held.mean():.2f}",
                f"{held.min():.2f}",
                f"{spreads.min():.2f} to {spreads.max():.2f}",
                f"{np.median(sds / white):.1f}×",
            ]
        )
    header = [
        "error bars",
        "coverage of 94% intervals",
        "least for a parameter",
        "sd of error / sd",
        "median width",
    ]
    text = (
        f"Linearised fits of {len(trials)} simulated spheres in {len(tiles) // ROUNDS} real noise tiles.\n\n"
        + table(header, lines)
    )
    print(text)
    save_results("noise_methods", "Methods for correlated noise", [], text=text)


if __name__ == "__main__":
    main()
