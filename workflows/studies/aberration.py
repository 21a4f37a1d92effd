"""What spherical aberration does to a fit that ignores it, and to one that frees it. Simulated."""

import numpy as np
from common import Row, save_figure, save_results
from matplotlib.figure import Figure
from synthetic import OPTICS, clean, in_parallel, with_white_noise

import bayeslens as bl

SPHERE = {"x": 11.2, "y": 11.3, "z": 12.0, "radius": 0.5, "index": 1.59, "alpha": 0.8, "beta": 0.9}
ABERRATIONS = np.arange(-60.0, 61.0, 15.0)
FITS = {
    "ignored": {"microscope": "ideal"},
    "free": {"microscope": "ideal", "priors": {"aberration": (-300, 300)}},
}
SHOWN = ("z", "radius", "index")


def errors(aberration: float, treatment: str) -> np.ndarray:
    """The error of each of `SHOWN`, and its sd, in per cent: (2, 3)."""
    image = with_white_noise(
        clean(SPHERE | {"aberration": aberration}), np.random.default_rng(int(aberration) + 1000), 0.02
    )
    posterior = bl.Posterior(bl.Hologram(image, OPTICS), **FITS[treatment])
    table = bl.sample(posterior, seed=0, progress=False).summary().loc[list(SHOWN)]
    truth = np.array([SPHERE[name] for name in SHOWN])
    return 100 * np.array([table["mean"] - truth, table["sd"]]) / truth


def main() -> None:
    figure, rows = Figure(figsize=(9, 2.9)), []
    panels = figure.subplots(1, len(SHOWN))
    for treatment in FITS:
        error, sd = np.transpose(in_parallel(errors, ABERRATIONS, [treatment] * len(ABERRATIONS)), (1, 2, 0))
        for axes, name, values, widths in zip(panels, SHOWN, error, sd, strict=True):
            axes.errorbar(
                ABERRATIONS, values, 1.88 * widths, fmt="o-", markersize=3, linewidth=1, label=treatment
            )
            axes.set(xlabel="aberration (rad)", ylabel=f"error of {name} (%)")
            axes.grid(axis="y", color="0.9")
        rows.append(
            Row(
                quantity=f"Largest error of z, radius and index, aberration {treatment}",
                ours=", ".join(f"{most:.2f}%" for most in abs(error).max(axis=1)),
                note=f"At most {abs(error / sd).max():.1f} sd.",
            )
        )
    panels[0].legend()
    caption = (
        "A simulated sphere 12 µm above the focus, with β = 0.9 and 2% noise; bars are 94% intervals. "
        "Martin, Leahy and Manoharan (2021) report a bias of about 2% in radius and index. The lens is "
        "otherwise ideal here. Real ones need the other terms too: see [Real holograms](#real-holograms)."
    )
    save_results("aberration", "Spherical aberration", rows, {save_figure(figure, "aberration"): caption})


if __name__ == "__main__":
    main()
