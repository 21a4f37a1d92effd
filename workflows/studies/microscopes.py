"""Do the default's intervals hold when every sphere is seen through another imperfect microscope?

    python workflows/studies/microscopes.py [--spheres 90] [--pair IMAGE BACKGROUND [--avoid COLUMN ROW]...]

The spheres are simulated. Their noise is tiles of IMAGE over BACKGROUND, or simulated speckle.
"""

import miepython
import numpy as np
import synthetic
from common import Row, save_figure, save_results
from coverage_study import RANKS, Study, coverage_table, gather, judge, rank_plots
from results_page import table
from synthetic import NAMES, OPTICS, SIDE

import bayeslens as bl

SEED = 2026
# Uniform over what fits of real holograms have shown, and so not drawn from the priors.
TERMS = {
    "aberration": (-100, 250),
    "secondary_aberration": (-250, 250),
    "phase": (0, 0.4),
    "apodization": (-1, 3),
    "offset": (0, 0.2),
    "soft_edge": (0, 0.06),
}
SIZES = {"coma": (1.5, 5.5), "astigmatism": (0.5, 1.3)}  # those of real lenses, each in any direction
# Made by other code than the model's. The first two are the phase at the rim of the pupil, in radians.
FLAWS = {"coma": (0.5, 3.0), "astigmatism": (0.5, 3.0), "gamma": (0.45, 0.9)}
IDEAL = 18  # spheres that are also fitted with the ideal lens, which is slow where it is wrong
FLAWED = 12  # spheres with each
JUDGED = [NAMES.index(name) for name in ("z", "radius", "index")]
WRONG = 4.5  # sd


def fit(
    number: int, tile: np.ndarray | None = None, microscope: str = "unknown", round_: bool = True
) -> tuple:
    random = np.random.default_rng([SEED, number])
    sphere = synthetic.random_sphere(number, random)
    lens = {name: random.uniform(*ends) for name, ends in TERMS.items()}
    image = synthetic.clean(sphere | lens | ({} if round_ else asymmetries(random)))
    image = synthetic.with_speckle(image, random) if tile is None else image * tile
    return judge(image, sphere, number, microscope=microscope)


def fit_asymmetric(number: int, tile: np.ndarray | None) -> tuple:
    return fit(number, tile, round_=False)


def asymmetries(random: np.random.Generator) -> dict[str, float]:
    coma, astigmatism = (
        random.uniform(*ends) * np.exp(2j * np.pi * random.random()) for ends in SIZES.values()
    )
    values = coma.real, coma.imag, astigmatism.real, astigmatism.imag
    return dict(zip(("coma_x", "coma_y", "astigmatism_0", "astigmatism_45"), values, strict=True))


def fit_flawed(number: int, tile: np.ndarray | None, flaw: str) -> tuple:
    """The flaw grows with `number`, from the least in `FLAWS` to the most."""
    random = np.random.default_rng([SEED, 1, number])
    sphere, amount = synthetic.random_sphere(number, random), np.linspace(*FLAWS[flaw], FLAWED)[number]
    image = (
        synthetic.clean(sphere) if flaw == "gamma" else warped(sphere, flaw, amount, random.uniform(0, np.pi))
    )
    image = synthetic.with_speckle(image, random) if tile is None else image * tile
    return judge(image**amount if flaw == "gamma" else image, sphere, number)


def warped(sphere: dict[str, float], flaw: str, amount: float, direction: float) -> np.ndarray:
    index, size = sphere["index"] / OPTICS.medium_index, OPTICS.wavenumber * sphere["radius"]

    def matrix(theta: np.ndarray, phi: np.ndarray) -> list:
        angles, which = np.unique(theta, return_inverse=True)
        across, along = (
            each[which] for each in miepython.S1_S2(index, size, np.cos(angles), norm="wiscombe")
        )
        rim, turned = np.sin(theta) / np.sin(sphere["beta"]), phi - direction
        shape = (3 * rim**3 - 2 * rim) * np.cos(turned) if flaw == "coma" else rim**2 * np.cos(2 * turned)
        return [[along * np.exp(1j * amount * shape), 0], [0, across * np.exp(1j * amount * shape)]]

    placed = {name: sphere[name] for name in ("x", "y", "z", "alpha", "beta")}
    return bl.simulate_scatterer(OPTICS, (SIDE, SIDE), matrix, extent=sphere["radius"] + 1, **placed)


def outcomes(study: Study) -> list[str]:
    worst, warned = np.abs(study.scores[:, JUDGED]).max(axis=1), study.warned("misfit", "outside-prior")
    counts = ((worst < WRONG).sum(), ((worst >= WRONG) & warned).sum(), ((worst >= WRONG) & ~warned).sum())
    return [*map(str, counts), f"{worst[~warned].max(initial=0):.1f}", str(study.count("not-converged"))]


def main() -> None:
    kind, tiles = synthetic.noise_asked_for(__doc__, spheres=90)
    count, some = len(tiles), tiles[-FLAWED:]
    default, ideal = (
        gather(synthetic.in_parallel(fit, range(number), tiles[:number], [microscope] * number))
        for microscope, number in (("unknown", count), ("ideal", min(count, IDEAL)))
    )
    flawed = {
        f"{flaw}, {low:g} to {high:g}": gather(
            synthetic.in_parallel(fit_flawed, range(len(some)), some, [flaw] * len(some))
        )
        for flaw, (low, high) in FLAWS.items()
    }
    asymmetric = gather(synthetic.in_parallel(fit_asymmetric, range(count), tiles))
    studies = {
        "default": default,
        "default, with coma and astigmatism": asymmetric,
        '`microscope="ideal"`': ideal,
    }
    ranges = ", ".join(
        f"`{name}` {low:g} to {high:g}".replace("-", "−") for name, (low, high) in TERMS.items()
    )
    text = (
        f"The spheres are drawn as for [the ideal lens](#the-ideal-lens), in {kind} noise. Each has its own "
        f"microscope, uniform over {ranges}. The second row adds a coma of {SIZES['coma'][0]} to "
        f"{SIZES['coma'][1]} and an astigmatism of {SIZES['astigmatism'][0]} to {SIZES['astigmatism'][1]}, "
        f"as real lenses have.\n\n{coverage_table(studies)}\n\nThe flaws below are simulated by other code "
        "than the model's, and the fit is the default. The model has no gamma. Coma and astigmatism are "
        "Zernike's, in radians at the pupil's rim. A fit is right if z, radius and index are each within "
        f"{WRONG} sd.\n\n"
    ) + table(
        [
            "flaw",
            "right",
            "wrong, and warned",
            "wrong, and not warned",
            "worst not warned, in sd",
            "not converged",
        ],
        [[label, *outcomes(study)] for label, study in flawed.items()],
    )
    rows = [
        Row(
            quantity="Coverage of 94% intervals for z, radius and index",
            ours=", ".join(f"{held:.0%}" for held in default.held.mean(axis=0)[JUDGED]),
        ),
        Row(
            quantity="Time of a default posterior: median, ninth decile, longest",
            ours=", ".join(f"{seconds:.0f} s" for seconds in np.quantile(default.seconds, [0.5, 0.9, 1])),
        ),
    ]
    print(text)
    figures = {save_figure(rank_plots({"round": default, "with coma": asymmetric}), "microscopes"): RANKS}
    save_results("microscopes", "Imperfect microscopes", rows, figures, text)


if __name__ == "__main__":
    main()
