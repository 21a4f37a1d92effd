"""What a calibration, and a movie's shared microscope and sphere, give on simulated spheres.

    python workflows/studies/calibrated.py [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

Their noise is tiles of IMAGE over BACKGROUND, or simulated speckle.
"""

import time

import numpy as np
import synthetic
from common import Row, save_figure, save_results
from coverage_study import RANKS, coverage_table, gather, judge, rank_plots
from microscopes import JUDGED, TERMS
from scipy import stats
from synthetic import NAMES, OPTICS

import bayeslens as bl

SEED = 2027
MICROSCOPES, BEADS, OTHERS, UNCALIBRATED = 10, 6, 9, 3
MATERIAL = stats.norm(1.59, 0.005)  # the beads' index is drawn from it, and it is their prior
SWEEP = np.linspace(12, -12, 17)  # z
STEPS = 24  # frames of a sphere at rest
SPHERE = {"x": 11.1, "y": 11.3, "radius": 0.6, "index": 1.59}


def random_microscope(random: np.random.Generator) -> dict[str, float]:
    ranges = TERMS | {"alpha": (0.6, 1.1), "beta": (0.5, 1.15)}
    return {name: random.uniform(*ends) for name, ends in ranges.items()}


def seen(sphere: dict[str, float], tiles: list, place: int, random: np.random.Generator) -> np.ndarray:
    tile, image = tiles[place % len(tiles)], synthetic.clean(sphere)
    return synthetic.with_speckle(image, random) if tile is None else image * tile


def one_microscope(number: int, tiles: list) -> tuple[list, list, float]:
    """The rows of the other spheres with a calibration, of the first few without, and its time."""
    random, first = np.random.default_rng([SEED, number]), number * (BEADS + OTHERS)
    microscope, material = random_microscope(random), MATERIAL.rvs(random_state=random)
    beads = [
        synthetic.random_sphere(bead, random) | {"radius": random.uniform(0.4, 1.2), "index": material}
        for bead in range(BEADS)
    ]
    spheres = [
        each | microscope for each in beads + [synthetic.random_sphere(n, random) for n in range(OTHERS)]
    ]
    images = [seen(sphere, tiles, first + place, random) for place, sphere in enumerate(spheres)]
    start, holograms = time.process_time(), [bl.Hologram(image, OPTICS) for image in images[:BEADS]]
    scope = bl.calibrate(holograms, priors={"index": MATERIAL}, workers=1, progress=False)
    seconds, others = time.process_time() - start, list(zip(images, spheres, strict=True))[BEADS:]
    calibrated = [judge(*each, number, microscope=scope) for each in others]
    return calibrated, [judge(*each, number) for each in others[:UNCALIBRATED]], seconds


def through_focus(number: int, tiles: list) -> tuple[float, float]:
    """The rms of z about a line against the truth, and its worst error in sd."""
    random = np.random.default_rng([SEED, 1, number])
    sphere = SPHERE | random_microscope(random)
    movie = np.array([seen(sphere | {"z": z}, tiles, 20 * number + n, random) for n, z in enumerate(SWEEP)])
    table = bl.track(movie, OPTICS, same_sphere=True, seed=0, workers=1, progress=False)
    truth = SWEEP[table["frame"]]
    assert len(table) == len(SWEEP), table.attrs["skipped"]
    line = np.polyval(np.polyfit(truth, table["z"], 1), truth)
    return float(np.std(table["z"] - line)), float((abs(table["z"] - truth) / table["z_sd"]).max())


def steps(microscope: str, tiles: list) -> tuple[float, float]:
    """The scatter of z for a sphere at rest under an ideal lens, and its stated sd_noise."""
    random, sphere = np.random.default_rng([SEED, 2]), SPHERE | {"z": 10.0, "alpha": 0.8, "beta": 0.8}
    movie = np.array([seen(sphere, tiles, frame, random) for frame in range(STEPS)])
    table = bl.track(
        movie, OPTICS, microscope=microscope, same_sphere=False, seed=0, workers=1, progress=False
    )
    return float(table["z"].std()), float(table["z_sd_noise"].mean())


def main() -> None:
    kind, tiles = synthetic.noise_asked_for(__doc__, spheres=90)
    sweeps = synthetic.in_parallel(through_focus, range(4), [tiles] * 4)
    learned, ideal = synthetic.in_parallel(steps, ["unknown", "ideal"], [tiles] * 2)
    with_it, without, seconds = zip(
        *synthetic.in_parallel(one_microscope, range(MICROSCOPES), [tiles] * MICROSCOPES), strict=True
    )
    calibrated, paired, plain = (
        gather([row for rows in each for row in rows[:most]])
        for each, most in ((with_it, OTHERS), (with_it, UNCALIBRATED), (without, UNCALIBRATED))
    )
    ratios = (paired.sds / plain.sds)[:, NAMES.index("index")]
    rows = [
        Row(
            quantity="Coverage of 94% intervals for z, radius and index, after calibrating",
            ours=", ".join(f"{held:.0%}" for held in calibrated.held.mean(axis=0)[JUDGED]),
        ),
        Row(
            quantity="The index's sd, over its sd without a calibration",
            ours=f"{np.median(ratios):.2f}",
            note=f"The median of {len(ratios)} spheres, from {ratios.min():.2f} to {ratios.max():.2f}.",
        ),
        Row(
            quantity=f"Time to calibrate on {BEADS} beads",
            ours=f"{np.median(seconds):.0f} s",
            note="On one core.",
        ),
        Row(
            quantity="Through the focus with `same_sphere`: rms of z about a line",
            ours=", ".join(f"{rms:.3f}" for rms, _ in sweeps) + " µm",
            note=f"{len(SWEEP)} frames under each of {len(sweeps)} microscopes. The worst frame is "
            f"{max(worst for _, worst in sweeps):.1f} sd from the truth.",
        ),
        Row(
            quantity="Scatter of z at rest, with the microscope learned and with it known to be ideal",
            ours=f"{learned[0]:.4f} and {ideal[0]:.4f} µm",
            note=f"Over {STEPS} frames, whose `z_sd_noise` is {learned[1]:.4f} and {ideal[1]:.4f} µm.",
        ),
    ]
    text = (
        f"Each of {MICROSCOPES} [imperfect microscopes](#imperfect-microscopes) is calibrated on "
        f"{BEADS} beads, whose index is known to {MATERIAL.std():g}. Then {OTHERS} other spheres are "
        f"fitted with that calibration. All are in {kind} noise.\n\n"
    ) + coverage_table({"calibrated": calibrated})
    print(text)
    figures = {save_figure(rank_plots({"calibrated": calibrated}), "calibrated"): RANKS}
    save_results("calibrated", "One microscope for many holograms", rows, figures, text)


if __name__ == "__main__":
    main()
