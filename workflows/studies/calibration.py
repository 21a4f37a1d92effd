"""Under an ideal lens, do the 94% intervals hold the truth 94% of the time? Random spheres, with no guess.

    python workflows/studies/calibration.py [--spheres 90] [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

The spheres are simulated. Their noise is white, and then speckle or tiles of IMAGE over BACKGROUND.
"""

import numpy as np
import synthetic
from common import Row, save_figure, save_results
from coverage_study import RANKS, coverage_table, gather, judge, rank_plots


def fit(number: int, kind: str, noise: str, tile: np.ndarray | None = None) -> tuple:
    """One row of a Study. The same `number` is the same sphere in every kind of noise."""
    random = np.random.default_rng([2020, number])
    sphere = synthetic.random_sphere(number, random)
    image = synthetic.clean(sphere)
    if kind == "white":
        image = synthetic.with_white_noise(image, random)
    else:
        image = synthetic.with_speckle(image, random) if tile is None else image * tile
    return judge(image, sphere, number, noise=noise, microscope="ideal")


def main() -> None:
    kind, tiles = synthetic.noise_asked_for(__doc__, spheres=90)
    count = len(tiles)
    plain, default, white = (
        gather(synthetic.in_parallel(fit, range(count), [each] * count, [noise] * count, tiles))
        for each, noise in (("white", "correlated"), (kind, "correlated"), (kind, "white"))
    )
    studies = {"white noise": plain, f"{kind} noise": default, f'{kind} noise, `noise="white"`': white}
    ratios = np.median(default.sds / white.sds, axis=0)
    row = Row(
        quantity=f"Coverage of 94% intervals in {kind} noise",
        ours=f"{default.held.mean():.1%} (white likelihood: {white.held.mean():.1%})",
        note=f"Intervals are {ratios.min():.2f} to {ratios.max():.2f} times as wide as the white "
        "likelihood's, by parameter, in the median sphere.",
    )
    text = (
        'Simulated with the paper\'s lens, and fitted with `microscope="ideal"`. '
        "Radii are 0.3 to 2.5 µm, indices "
        "1.40 to 1.70 and heights −25 to 25 µm, a third of them within 3 µm of the focus. White noise is 3%. "
        "Real noise is a camera's frame over its background, multiplied in.\n\n" + coverage_table(studies)
    )
    print(text)
    save_results(
        "calibration", "The ideal lens", [row], {save_figure(rank_plots(studies), "calibration"): RANKS}, text
    )


if __name__ == "__main__":
    main()
