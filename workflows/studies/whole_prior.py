"""Does the search find the best mode, wherever in the default prior the sphere is?

    python workflows/studies/whole_prior.py [--count 300] [--first 0] [--workers N]

Each sphere is simulated, and searched for with the defaults. No draws are taken: the question is whether the
fit's likelihood is as good as that of the truth. Indices are drawn evenly up to 2.5, where the prior has
only a thin tail, so each likelihood is multiplied by the prior of its index.
"""

import argparse
import math
import time
from dataclasses import dataclass

import numpy as np
from common import Row, save_results
from results_page import table
from synthetic import in_parallel

import bayeslens as bl
from bayeslens.model.scene import Scenes
from bayeslens.run.posterior import searched

MEDIA = {"water": 1.33, "oil": 1.47, "air": 1.0}
WAVELENGTHS = (0.447, 0.532, 0.66)
WIDTH = 40.0  # of the window, µm
SIDES = (96, 200)  # and the least and most of it in pixels
NOISE = 0.02
LEAST_SIGNAL = 30.0  # the signal-to-noise ratio of the whole hologram
SLACK = 5.0  # of the log-likelihood: the fit is the posterior's peak, and so gives up a little to the priors
LISTED = 5  # of the slowest


def draw(number: int) -> tuple[bl.Hologram, dict[str, float]]:
    """A sphere that its window can show. Every fourth has an imperfect microscope."""
    random = np.random.default_rng([11, number])
    while True:
        optics = bl.Optics(
            wavelength=random.choice(WAVELENGTHS),
            medium_index=list(MEDIA.values())[number % 3],
            pixel_size=math.exp(random.uniform(math.log(0.05), math.log(0.5))),
        )
        side = int(np.clip(WIDTH / optics.pixel_size, *SIDES))
        x, y = (side / 2 + random.uniform(-3, 3, 2)) * optics.pixel_size
        truth = {
            "x": x,
            "y": y,
            "z": random.uniform(-100, 100),
            "radius": math.exp(random.uniform(math.log(0.05), math.log(10))),
            "index": random.uniform(optics.medium_index, 2.5),
            "alpha": random.uniform(0, 2),
            "beta": random.uniform(0.15, 1.3),
        } | (_terms(random) if number % 4 == 3 else {})
        second_fringe = math.sqrt(4 * abs(truth["z"]) * optics.wavelength / optics.medium_index)
        if max(second_fringe, 1.5 * truth["radius"]) > side / 2 * optics.pixel_size:
            continue
        image = bl.simulate(optics, (side, side), **truth)
        if image.std() * side / NOISE > LEAST_SIGNAL:
            noisy = random.normal(image, NOISE)
            return bl.Hologram(noisy, optics, center=(side // 2, side // 2), size=side), truth


def _terms(random: np.random.Generator) -> dict[str, float]:
    """Like those that real holograms show."""
    return {
        "aberration": random.normal(0, 100),
        "secondary_aberration": random.normal(0, 100),
        "phase": random.normal(0.1, 0.15),
        "apodization": random.normal(0.5, 1),
        "offset": random.normal(0.05, 0.05),
        "soft_edge": random.lognormal(math.log(0.02), 0.5),
    }


@dataclass(frozen=True)
class Outcome:
    """`shortfall` is the truth's log-likelihood less the fit's, and `flags` the warnings of the search."""

    number: int
    optics: bl.Optics
    truth: dict[str, float]
    best: dict[str, float]
    shortfall: float
    flags: tuple[str, ...]
    seconds: float

    @property
    def missed(self) -> bool:
        return self.shortfall > SLACK


def search(number: int) -> Outcome:
    hologram, truth = draw(number)
    start = time.process_time()
    done = searched(posterior := bl.Posterior(hologram))
    seconds, fit = time.process_time() - start, done.verdict
    of_truth, of_fit = (
        done.found.target.form.by_pixels(Scenes.of(hologram.optics, each))[0]
        + posterior._problem.priors.free["index"].log_density(np.array(each["index"]))
        for each in (truth, fit.best)
    )
    flags = {"no-sphere": fit.no_sphere, "misfit": fit.misfit, "outside-prior": fit.outside}
    raised = tuple(code for code, verdict in flags.items() if verdict)
    return Outcome(number, hologram.optics, truth, fit.best, of_truth - of_fit, raised, seconds)


def described(outcome: Outcome) -> list[str]:
    def sphere(values: dict[str, float]) -> str:
        return ", ".join(f"{values[name]:.3f}" for name in ("z", "radius", "index", "beta"))

    optics = outcome.optics
    return [
        str(outcome.number),
        f"{optics.wavelength}, {optics.medium_index}, {optics.pixel_size:.3f}",
        "imperfect" if "aberration" in outcome.truth else "ideal",
        sphere(outcome.truth),
        sphere(outcome.best),
        f"{outcome.shortfall:.0f}",
        ", ".join(outcome.flags),
        f"{outcome.seconds:.1f}",
    ]


def report(outcomes: list[Outcome]) -> None:
    misses, found = ([each for each in outcomes if each.missed == missed] for missed in (True, False))
    seconds, count = [each.seconds for each in outcomes], len(outcomes)
    alarms = [each for each in found if each.flags]
    rows = [
        Row(quantity="Fits as likely as the truth", ours=f"{len(found)} of {count}"),
        Row(
            quantity="Misses with a warning",
            ours=f"{sum(bool(each.flags) for each in misses)} of {len(misses)}",
        ),
        Row(quantity="Good fits with a warning", ours=f"{len(alarms)} of {len(found)}"),
        Row(
            quantity="CPU time of a search",
            ours=f"median {np.median(seconds):.1f} s, most {max(seconds):.0f} s",
        ),
    ]
    header = ["number", "wavelength, medium, pixel", "microscope", "truth: z, radius, index, β", "fit"]
    header += ["shortfall", "warnings", "seconds"]
    slowest = sorted(outcomes, key=lambda each: -each.seconds)[:LISTED]
    text = (
        f"Spheres {outcomes[0].number} to {outcomes[-1].number}, with z to ±100 µm, radius to 10 µm, index "
        "to 2.5, α to 2, β from 0.15 to 1.3, pixels of 0.05 to 0.5 µm, and 2% white noise, in water, oil "
        "and air. Every fourth microscope is imperfect. "
        f"A sphere counts if its window ({SIDES[0]} to {SIDES[1]} "
        f"pixels) holds its shadow and two fringes, at a signal-to-noise ratio of {LEAST_SIGNAL:.0f}. A fit "
        f"is a miss if its log-likelihood falls short of the truth's by over {SLACK:.0f}."
    )
    for title, listed in (
        ("The misses", misses),
        ("Good fits with a warning", alarms),
        ("The slowest", slowest),
    ):
        if listed:
            text += f"\n\n{title}:\n\n{table(header, map(described, listed))}"
    print(text)
    save_results("whole_prior", "The search, over the whole prior", rows, text=text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the number, and seed, of the first sphere")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    report(in_parallel(search, range(given.first, given.first + given.count), workers=given.workers))
