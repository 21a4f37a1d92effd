"""What the lensless model loses by taking the far-field form of the scattered wave."""

import numpy as np
from common import COLORS, POLYSTYRENE, WATER, Row, save_figure, save_results
from matplotlib.figure import Figure

import bayeslens as bl

RHO = np.arange(200) * WATER.pixel_size


def profile(z: float, model: str) -> np.ndarray:
    return bl.simulate(WATER, (1, len(RHO)), x=0, y=0, z=z, model=model, **POLYSTYRENE)[0]


def far_field_error(z: float) -> float:
    """The largest difference from the near field, over the peak contrast."""
    near = profile(z, "lensless")
    return abs(profile(z, "lensless-far") - near).max() / abs(near - 1).max()


def main() -> None:
    figure = Figure(figsize=(8, 3))
    left, right = figure.subplots(1, 2)
    for model, style in (("lensless", "-"), ("lensless-far", "--")):
        left.plot(RHO, profile(15, model), style, color=COLORS[model], label=model, linewidth=1.2)
    left.set(title="z = 15 µm", xlabel="ρ (µm)", ylabel="intensity", xlim=(0, 10))
    left.legend()
    heights = np.geomspace(2, 100, 40)
    right.loglog(heights, [100 * far_field_error(z) for z in heights], color=COLORS["lensless-far"])
    right.set(xlabel="z (µm)", ylabel="difference (% of peak contrast)")

    row = Row(
        quantity="Far field against near field at z = 15 µm",
        paper="10%",
        ours=f"{far_field_error(15):.1%}",
        note="Differs. Ours is the largest difference over the peak contrast; the paper names no measure.",
    )
    caption = "Simulated profiles along the polarization. The far field's error falls only as 1 / z."
    save_results(
        "far_field", "Far field against near field", [row], {save_figure(figure, "far_field"): caption}
    )


if __name__ == "__main__":
    main()
