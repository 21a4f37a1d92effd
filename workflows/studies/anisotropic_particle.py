"""A scatterer that Eq. 13 cannot describe: a small rod, which polarizes more along its axis than across."""

from functools import partial

import numpy as np
from common import WATER, Row, centered, save_figure, save_results
from matplotlib.figure import Figure

import bayeslens as bl

# A silicon-like prolate spheroid, 90 nm by 30 nm: small enough to be a point dipole.
VOLUME = 4 / 3 * np.pi * 0.045 * 0.015**2
PERMITTIVITY = (3.8 / WATER.medium_index) ** 2
DEPOLARIZATION = np.array([0.1087, 0.4456])  # along and across a spheroid of aspect ratio 3
ALONG, ACROSS = VOLUME * (PERMITTIVITY - 1) / (1 + DEPOLARIZATION * (PERMITTIVITY - 1))

AXES = {"along x": (1, 0, 0), "along y": (0, 1, 0), "45° toward +z": (1, 0, 1), "45° toward −z": (1, 0, -1)}


def dipole(polarizability: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The scattering matrix, (2, 2, n), of a polarizability tensor in µm³."""
    parallel = np.array([np.cos(phi), np.sin(phi), 0 * phi])
    azimuthal = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    polar = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)])
    projected = np.einsum("ain,ij,bjn->abn", [polar, azimuthal], polarizability, [parallel, azimuthal])
    return 1j * WATER.wavenumber**3 / (4 * np.pi) * projected


def contrast(axis: tuple[float, float, float]) -> np.ndarray:
    """H − 1 for the rod 1 µm above the focus, lit with polarization along x."""
    tensor = ACROSS * np.eye(3) + (ALONG - ACROSS) * np.outer(axis, axis) / np.dot(axis, axis)
    matrix = partial(dipole, tensor)
    return (
        bl.simulate_scatterer(**centered(WATER, 61), scattering_matrix=matrix, z=1, beta=1.1, extent=0.05) - 1
    )


def asymmetry(image: np.ndarray) -> float:
    """The largest change under a half turn, over the peak contrast. It is 0 for any sphere."""
    return abs(image - image[::-1, ::-1]).max() / abs(image).max()


def main() -> None:
    images = {title: contrast(axis) for title, axis in AXES.items()}
    peak = 100 * abs(images["along x"]).max()
    figure = Figure(figsize=(9.5, 2.7))
    for axes, (title, image) in zip(figure.subplots(1, 4, sharey=True), images.items(), strict=True):
        shown = axes.imshow(
            100 * image, cmap="gray", vmin=-peak, vmax=peak, extent=(-3.05, 3.05, 3.05, -3.05)
        )
        axes.set(title=title, xlabel="x (µm)", ylabel="y (µm)")
        axes.label_outer()
    figure.colorbar(shown, ax=figure.axes, label="H − 1 (%)", shrink=0.8)

    rows = [
        Row(
            quantity="Peak contrast along the polarization over that across it",
            ours=f"{abs(images['along x']).max() / abs(images['along y']).max():.2f}",
            note=f"The ratio of the polarizabilities is {ALONG / ACROSS:.2f}.",
        ),
        Row(
            quantity="Change in the tilted rod's hologram under a half turn",
            ours=f"{asymmetry(images['45° toward +z']):.0%} of the peak contrast",
            note="A sphere's hologram does not change.",
        ),
    ]
    caption = (
        "A simulated rod of index 3.8, 90 nm by 30 nm, as a point dipole at z = 1 µm, with β = 1.1 and "
        "polarization along x. Tilting it from x out of the plane makes the hologram lopsided."
    )
    figures = {save_figure(figure, "anisotropic_particle"): caption}
    save_results("anisotropic_particle", "An anisotropic particle, by Eq. 6", rows, figures)


if __name__ == "__main__":
    main()
