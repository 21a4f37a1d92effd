"""Does the search find the best mode, wherever in the default prior the sphere is?

    python workflows/whole_prior.py [--count 300] [--first 0] [--workers N]

Each sphere is simulated, and searched for with the defaults. No draws are taken: the question is whether the
fit's likelihood is as good as that of the truth.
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
from bayeslens.run.posterior import survey_of

MEDIA = {"water": 1.33, "oil": 1.47, "air": 1.0}
WAVELENGTHS = (0.447, 0.532, 0.66)
WIDTH = 40.0  # of the window, µm
SIDES = (96, 200)  # and the least and most of it in pixels
NOISE = 0.02
LEAST_SIGNAL = 30.0  # the signal-to-noise ratio of the whole hologram
SLACK = 5.0  # of the log-likelihood: the fit is the posterior's peak, and so gives up a little to the priors
LISTED = 5  # of the slowest


def draw(number: int) -> tuple[bl.Hologram, dict[str, float]]:
    """A sphere from the default prior that its window can show. Every fourth has an imperfect microscope."""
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
    found = survey_of(bl.Posterior(hologram))
    seconds, fit = time.process_time() - start, found.fit
    of_truth, of_fit = (
        found.target.by_pixels(Scenes.of(hologram.optics, each))[0] for each in (truth, fit.best)
    )
    flags = {"no-sphere": fit.no_sphere, "misfit": fit.misfit, "outside-prior": fit.outside}
    raised = tuple(code for code, verdict in flags.items() if verdict)
    return Outcome(number, hologram.optics, truth, fit.best, of_truth - of_fit, raised, seconds)
