"""Fig. 2: a sphere held in gel while the focus sweeps through it, by both models."""

from dataclasses import replace

import numpy as np
from common import COLORS, POLYSTYRENE, WATER, Row, save_figure, save_results, show_hologram
from matplotlib.figure import Figure

import bayeslens as bl

GEL = replace(WATER, medium_index=1.348, numerical_aperture=1.2)
HEIGHTS = np.linspace(25, -25, 51)


def image(z: float, model: str, shape: tuple[int, int]) -> np.ndarray:
    """The middle of the hologram; NaN where the model does not hold."""
    if model != "lens" and z <= POLYSTYRENE["radius"]:
        return np.full(shape, np.nan)
    y, x = (np.array(shape) - 1) / 2 * GEL.pixel_size
    return bl.simulate(GEL, shape, x=x, y=y, z=z, model=model, **POLYSTYRENE)


def central_intensity(z: float, model: str = "lens") -> float:
    return image(z, model, (1, 1)).item()


def inversion(heights: np.ndarray) -> tuple[float, float]:
    """The highest z at which the centre is dark, and the lowest at which it is bright."""
    bright = np.array([central_intensity(z) > 1 for z in heights])
    return heights[~bright].max(), heights[bright].min()


def main() -> None:
    figure = Figure(figsize=(9.5, 5.6))
    layout: list = [[f"lens {z}", "lens", "lensless", "center"] for z in (11, 1, -12)]
    axes = figure.subplot_mosaic(layout, width_ratios=[1, 1.35, 1.35, 1.5])
    for z in (11, 1, -12):
        show_hologram(axes[f"lens {z}"], image(z, "lens", (161, 161)), (-8, 8, 8, -8))
        axes[f"lens {z}"].set(title=f"lens, z = {z} µm".replace("-", "−"), xticks=[], yticks=[])
    fine = np.linspace(-25, 25, 501)
    for model in ("lens", "lensless"):
        section = np.vstack([image(z, model, (1, 201)) for z in HEIGHTS])
        show_hologram(axes[model], section, (-10, 10, -25.5, 25.5)).set_interpolation("nearest")
        axes[model].set(title=model, xlabel="x (µm)", ylabel="z (µm)", aspect="auto")
        axes["center"].plot(
            [central_intensity(z, model) for z in fine], fine, color=COLORS[model], label=model
        )
    axes["lensless"].text(0, -12, "does not hold", ha="center")
    axes["center"].axvline(1, color="gray", linewidth=0.5)
    axes["center"].set(title="centre", xlabel="intensity", ylim=(-25.5, 25.5))
    axes["center"].legend(loc="lower right")

    upper, lower = inversion(fine)
    rows = [
        Row(quantity="Central intensity at z = 11 µm", paper="bright", ours=f"{central_intensity(11):.2f}"),
        Row(quantity="Central intensity at z = −12 µm", paper="dark", ours=f"{central_intensity(-12):.2f}"),
        Row(
            quantity="Height at which the contrast inverts",
            paper="near the focus",
            ours=f"{lower:.1f} to {upper:.1f} µm".replace("-", "−"),
            note="The centre is bright above this range and dark below it.",
        ),
    ]
    caption = (
        "A simulated sweep in gel of index 1.348, at numerical aperture 1.2: holograms 16 µm wide, x–z "
        "sections at 51 heights over 50 µm, and the intensity at the centre. The lensless model stops "
        "where the sphere touches the focal plane. The paper's recorded sweep is not used."
    )
    save_results(
        "focus_sweep", "Fig. 2: through the focus", rows, {save_figure(figure, "focus_sweep"): caption}
    )


if __name__ == "__main__":
    main()
