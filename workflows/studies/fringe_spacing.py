"""Fig. 5: how the aperture moves the fringes, and the least height at which the lensless model holds."""

from dataclasses import replace

import numpy as np
from common import COLORS, POLYSTYRENE, WATER, Row, centered, save_figure, save_results, show_hologram
from matplotlib.figure import Figure

import bayeslens as bl

FINE = replace(WATER, pixel_size=0.005)
RHO = np.arange(2400) * FINE.pixel_size


def profile(beta: float) -> np.ndarray:
    """The hologram at z = 5 µm, outward along the polarization."""
    return bl.simulate(FINE, (1, len(RHO)), x=0, y=0, z=5, beta=beta, **POLYSTYRENE)[0]


def fourth_fringe(beta: float) -> float:
    """Where the intensity rises through 1 for the fourth time, µm."""
    rises = np.flatnonzero(np.diff(np.sign(profile(beta) - 1)) > 0)
    return RHO[rises[3]] + FINE.pixel_size / 2


def main() -> None:
    figure = Figure(figsize=(9.5, 5.4))
    axes = figure.subplot_mosaic("ace;bdf", width_ratios=[1, 1.3, 1.3])
    rows = []
    for (image, plot), beta, paper in (("ac", 0.3, "6.9 µm"), ("bd", 1.1, "4.3 µm")):
        show_hologram(
            axes[image],
            bl.simulate(**centered(WATER, 201), z=5, beta=beta, **POLYSTYRENE),
            (-10, 10, 10, -10),
        )
        axes[image].set(title=f"({image}) β = {beta}", xlabel="x (µm)", yticks=[])
        fringe = fourth_fringe(beta)
        axes[plot].plot(RHO, profile(beta), color="black", linewidth=1)
        axes[plot].axhline(1, color="gray", linewidth=0.5)
        axes[plot].axvline(fringe, color=COLORS["lens"])
        axes[plot].set(title=f"({plot}) β = {beta}", xlabel="ρ (µm)", ylabel="intensity", xlim=(0, 10))
        axes["e"].plot(beta, fringe, "o", color=COLORS["lens"])
        rows.append(
            Row(quantity=f"Fourth fringe at z = 5 µm, β = {beta}", paper=paper, ours=f"{fringe:.2f} µm")
        )

    betas = np.linspace(0.2, 1.2, 101)
    axes["e"].plot(betas, [fourth_fringe(beta) for beta in betas], color="black", linewidth=1)
    axes["e"].set(title="(e) fourth fringe", xlabel="β (rad)", ylabel="ρ (µm)")

    heights = {beta: bl.lensless_height(WATER, beta=beta, **POLYSTYRENE) for beta in betas[::5].round(2)}
    axes["f"].semilogy(list(heights), list(heights.values()), color="gray", label="lensless_height")
    axes["f"].semilogy(betas, 3 / betas**2, "k--", linewidth=1, label="3 µm / β²")
    axes["f"].set(title="(f) least height for 2%", xlabel="β (rad)", ylabel="z (µm)")
    axes["f"].minorticks_off()
    axes["f"].set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    axes["f"].legend()
    for beta, paper in ((0.3, "20 µm"), (0.8, "5 µm")):
        rows.append(
            Row(
                quantity=f"Least height for the lensless model, β = {beta}",
                paper=paper,
                ours=f"{heights[beta]:.1f} µm",
                note=f"Differs. The paper's own 3 µm / β² gives {3 / beta**2:.1f} µm.",
            )
        )
    scaled = [height * beta**2 for beta, height in heights.items()]
    rows.append(
        Row(
            quantity="That height × β², for β from 0.2 to 1.2",
            paper="3 µm",
            ours=f"{min(scaled):.1f} to {max(scaled):.1f} µm",
            note="Ours falls below the paper's rule at wide apertures.",
        )
    )
    caption = (
        "Simulated at z = 5 µm. The fourth fringe (blue) is the fourth rise through 1, along the "
        "polarization. (f) is the height above which the lensless model places it within 2%."
    )
    figures = {save_figure(figure, "fringe_spacing"): caption}
    save_results("fringe_spacing", "Fig. 5: the aperture and the fringes", rows, figures)


if __name__ == "__main__":
    main()
