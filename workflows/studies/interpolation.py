"""The speed and error of Chebyshev interpolation, against Eqs. 9, 10 and 13 integrated at every pixel."""

import miepython
import numpy as np
from common import POLYSTYRENE, WATER, Row, centered, cpu_seconds, save_figure, save_results
from matplotlib.figure import Figure
from scipy import special

import bayeslens as bl

BETA = 1.1
K = WATER.wavenumber


def direct(x: np.ndarray, y: np.ndarray, z: float, nodes: int) -> np.ndarray:
    """The hologram at offsets (x, y) off the axis, by Gauss-Legendre quadrature in cos θ as in the paper."""
    roots, weights = np.polynomial.legendre.leggauss(nodes)
    half = (1 - np.cos(BETA)) / 2
    cosine = 1 - half * (roots + 1)
    m, size = POLYSTYRENE["index"] / WATER.medium_index, K * POLYSTYRENE["radius"]
    perpendicular, parallel = miepython.S1_S2(m, size, cosine, norm="wiscombe")
    pupil = half * weights * np.sqrt(cosine) * np.exp(1j * K * z * (1 - cosine))

    argument = K * np.hypot(x, y)[..., None] * np.sqrt(1 - cosine**2)
    j0 = special.j0(argument)
    i0 = j0 @ (pupil * (perpendicular + parallel))
    i2 = (2 * special.j1(argument) / argument - j0) @ (pupil * (perpendicular - parallel))
    twice_phi = 2 * np.arctan2(y, x)
    return abs(1 - (i0 + i2 * np.cos(twice_phi)) / 2) ** 2 + abs(i2 * np.sin(twice_phi) / 2) ** 2


def errors(z: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """kρ along a row, and there the errors of `simulate` and of 100 nodes, over the peak contrast."""
    x, y = np.arange(500) * WATER.pixel_size, np.array(0.05)
    converged = direct(x, y, z, 800)
    ours = bl.simulate(WATER, (1, len(x)), x=0, y=-float(y), z=z, beta=BETA, **POLYSTYRENE)[0]
    peak = abs(converged - 1).max()
    return K * np.hypot(x, y), abs(ours - converged) / peak, abs(direct(x, y, z, 100) - converged) / peak


def main() -> None:
    figure = Figure(figsize=(8, 3))
    measured = {z: errors(z) for z in (5, 50)}
    for axes, (z, (u, ours, fixed)) in zip(figure.subplots(1, 2, sharey=True), measured.items(), strict=True):
        axes.semilogy(u, ours, ".", markersize=2, label="simulate")
        axes.semilogy(u, fixed, ".", markersize=2, label="100 nodes")
        axes.set(title=f"z = {z} µm", xlabel="kρ", ylabel="error / peak contrast", ylim=(1e-16, 10))
        axes.label_outer()
    figure.axes[0].legend(loc="upper left", markerscale=4)

    scene = centered(WATER, 256)
    y, x = np.indices(scene["shape"]) * WATER.pixel_size - scene["x"]
    slow = cpu_seconds(lambda: direct(x, y, 5, 100))
    fast = cpu_seconds(lambda: bl.simulate(**scene, z=5, beta=BETA, **POLYSTYRENE))
    u, _, fixed = measured[5]
    rows = [
        Row(
            quantity="Speed gained by Chebyshev interpolation",
            paper="15×",
            ours=f"{slow / fast:.0f}×",
            note=f"256² pixels: {1e3 * fast:.0f} ms against {1e3 * slow:.0f} ms with 100 nodes. "
            "CPU time, best of 7.",
        ),
        Row(
            quantity="Error with Chebyshev interpolation",
            paper="about 1e-12",
            ours=f"{max(ours.max() for _, ours, _ in measured.values()):.0e}",
            note="The largest in the figure, quadrature and Mie series included. Windows of 24, not 39.",
        ),
        Row(
            quantity="Range of kρ over which 100 quadrature nodes suffice",
            paper="400",
            ours=f"{u[fixed > 1e-3].min():.0f}",
            note="For an error under 1e-3, at z = 5 µm and β = 1.1. At z = 50 µm the error reaches "
            f"{measured[50][2].max():.1f}, so `simulate` chooses the count from the phase.",
        ),
    ]
    caption = f"Errors at β = {BETA}, against direct quadrature with 800 nodes and miepython's amplitudes."
    figures = {save_figure(figure, "interpolation"): caption}
    save_results("interpolation", "Quadrature and interpolation", rows, figures)


if __name__ == "__main__":
    main()
