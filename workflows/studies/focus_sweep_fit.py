"""Fig. 2's focus sweep, simulated with noise and fitted with no guess by the paper's two models."""

import numpy as np
from common import COLORS, POLYSTYRENE, Row, centered, save_figure, save_results
from focus_sweep import GEL, HEIGHTS
from matplotlib.figure import Figure
from synthetic import in_parallel, with_white_noise

import bayeslens as bl

MODELS = ("lens", "lensless")


def fit(step: int, model: str) -> tuple[float, float, bool, bool]:
    """The mean and sd of z, whether its interval holds the truth, and whether the run converged."""
    image = bl.simulate(**centered(GEL, 160), z=HEIGHTS[step], **POLYSTYRENE)
    hologram = bl.Hologram(with_white_noise(image, np.random.default_rng(step)), GEL)
    posterior = bl.Posterior(hologram, model=model, microscope="ideal")
    result = bl.sample(posterior, seed=step, progress=False)
    z = result.summary().loc["z"]
    return z["mean"], z["sd"], z["hdi_low"] <= HEIGHTS[step] <= z["hdi_high"], result.converged


def main() -> None:
    figure, rows = Figure(figsize=(8.5, 3.6)), []
    left, right = figure.subplots(1, 2)
    left.plot([-25, 25], [-25, 25], color="0.8", linewidth=1)
    right.axhline(0, color="0.8", linewidth=1)
    for model, marker in zip(MODELS, "o^", strict=True):
        mean, sd, held, converged = np.array(in_parallel(fit, range(len(HEIGHTS)), [model] * len(HEIGHTS))).T
        style = {"color": COLORS[model], "markersize": 4, "label": model, "fillstyle": "none"}
        left.plot(HEIGHTS, mean, marker, **style)
        right.errorbar(HEIGHTS, mean - HEIGHTS, 1.88 * sd, fmt=marker, linewidth=0.8, **style)
        rows.append(
            Row(
                quantity=f"Focus sweep, {model} model: heights found within 0.2 µm",
                ours=f"{(abs(mean - HEIGHTS) < 0.2).sum()} of {len(HEIGHTS)}",
                note=f"The 94% interval holds it at {held.sum():.0f}; {converged.sum():.0f} converged.",
            )
        )
    left.set(xlabel="true z (µm)", ylabel="inferred z (µm)")
    right.set(xlabel="true z (µm)", ylabel="inferred − true (µm)", ylim=(-0.25, 0.25))
    left.legend()
    caption = (
        "Simulated holograms of the sphere in gel, with 3% noise. Below the focus the lensless model takes "
        "the sphere for another above it. Bars are 94% intervals."
    )
    save_results(
        "focus_sweep_fit",
        "Fig. 2: the focus sweep, fitted",
        rows,
        {save_figure(figure, "focus_sweep_fit"): caption},
    )


if __name__ == "__main__":
    main()
