"""Fig. 4: four holograms, the upper half by the lens model and the lower by the lensless."""

from dataclasses import replace

import numpy as np
from common import POLYSTYRENE, WATER, Row, centered, save_figure, save_results, show_hologram
from matplotlib.figure import Figure

import bayeslens as bl

CASES = {"a": (10, 1.1), "b": (1, 1.1), "c": (10, 0.3), "d": (1, 0.3)}
SIDE = 241


def both_models(z: float, beta: float) -> tuple[np.ndarray, np.ndarray]:
    scene = centered(replace(WATER, pixel_size=0.06), SIDE) | POLYSTYRENE
    return bl.simulate(**scene, z=z, beta=beta), bl.simulate(**scene, z=z, model="lensless")


def difference(lens: np.ndarray, lensless: np.ndarray) -> float:
    """The largest difference, over the lensless hologram's peak contrast."""
    return abs(lens - lensless).max() / abs(lensless - 1).max()


def main() -> None:
    figure, middle = Figure(figsize=(9.5, 3.1)), SIDE // 2
    pairs = {panel: both_models(*case) for panel, case in CASES.items()}
    for axes, (panel, (z, beta)) in zip(figure.subplots(1, 4), CASES.items(), strict=True):
        lens, lensless = pairs[panel]
        show_hologram(axes, np.vstack([lens[:middle], lensless[middle:]]), (-7.2, 7.2, 7.2, -7.2))
        axes.set(title=f"({panel}) z = {z} µm, β = {beta}", xlabel="x (µm)", yticks=[])
        if panel == "a":
            axes.set_yticks([-3.6, 3.6], ["lens", "lensless"], rotation=90, va="center")

    lens, lensless = pairs["d"]
    rows = [
        Row(
            quantity="Lens against lensless at z = 10 µm, β = 1.1",
            paper="indistinguishable",
            ours=f"{difference(*pairs['a']):.1%}",
            note="Largest difference, over the peak contrast.",
        ),
        Row(
            quantity="Central intensity at z = 1 µm, β = 0.3, lens and lensless",
            paper="dark and bright",
            ours=f"{lens[middle, middle]:.2f} and {lensless[middle, middle]:.2f}",
        ),
    ]
    caption = "Simulated holograms. The models agree only when the sphere is high and the aperture wide."
    figures = {save_figure(figure, "model_comparison"): caption}
    save_results("model_comparison", "Fig. 4: the two models above the focus", rows, figures)


if __name__ == "__main__":
    main()
