"""Tempering against none: how often an ensemble started from a rough guess stays in a false mode.

`bayeslens.sample` searches before it samples, so it takes no guess. This script drives the same posterior
with a plain stretch move, as a user of another sampler would.
"""

import numpy as np
from common import Row, save_results
from synthetic import OPTICS, in_parallel, with_white_noise

import bayeslens as bl

SPHERE = {"x": 4.2, "y": 4.1, "z": -6.0, "radius": 1.16, "index": 1.60, "alpha": 0.72, "beta": 0.8}
ROUGHNESS = np.array([0.1, 0.1, 3.0, 0.25, 0.08, 0.1, 0.1])  # the sd of a guess's error
PRIORS = {"z": (-25, 25), "radius": (0.2, 2.5), "index": (1.34, 2.0)}
TRIALS, STEPS = 20, 1000
LADDER = 2.6 ** -np.arange(7)  # of 1 / temperature: about ptemcee's default in seven dimensions


def reaches_best_mode(trial: int, temperatures: int, walkers: int) -> bool:
    """Whether any cold walker ends within 20 in log-likelihood of the true sphere."""
    random = np.random.default_rng(trial)
    image = with_white_noise(bl.simulate(OPTICS, (48, 48), **SPHERE), random)
    posterior = bl.Posterior(bl.Hologram(image, OPTICS), priors=PRIORS, noise="white", microscope="ideal")
    truth = np.array([*SPHERE.values()])
    guess = truth + ROUGHNESS * random.standard_normal(7).clip(-2.5, 2.5)
    points = guess + 0.02 * ROUGHNESS * random.standard_normal((temperatures, walkers, 7))
    coldness, values = LADDER[:temperatures, None], posterior.log_likelihood(points)

    for step in range(2 * STEPS):  # the priors are flat, so they only set walls
        moved, guides = points[:, step % 2 :: 2], points[:, 1 - step % 2 :: 2]
        old = values[:, step % 2 :: 2]
        pivots = guides[:, random.integers(guides.shape[1], size=moved.shape[1])]
        stretch = (1 + random.random(old.shape)) ** 2 / 2
        offers = pivots + stretch[..., None] * (moved - pivots)
        new, inside = np.full(old.shape, -np.inf), np.isfinite(posterior.log_prior(offers))
        new[inside] = posterior.log_likelihood(offers[inside])
        taken = 6 * np.log(stretch) + coldness * (new - old) > np.log(random.random(old.shape))
        moved[taken], old[taken] = offers[taken], new[taken]
        for hot in range(temperatures - 1, 0, -1):
            gain = (coldness[hot - 1] - coldness[hot]) * (values[hot] - values[hot - 1])
            swapped = gain > np.log(random.random(len(gain)))
            for array in (points, values):
                array[hot - 1, swapped], array[hot, swapped] = array[hot, swapped], array[hot - 1, swapped]
    return bool(values[0].max() > posterior.log_likelihood(truth) - 20)


def main() -> None:
    alone, crowd, tempered = (
        TRIALS
        - sum(in_parallel(reaches_best_mode, range(TRIALS), [temperatures] * TRIALS, [walkers] * TRIALS))
        for temperatures, walkers in ((1, 16), (1, 7 * 16), (7, 16))
    )
    row = Row(
        quantity="Runs left in a false mode, untempered and tempered, at equal cost",
        paper="tempering avoids local minima",
        ours=f"{crowd} and {tempered} of {TRIALS}",
        note=f"{STEPS:,} steps of 112 walkers at one temperature, or 16 at each of seven, from guesses some "
        f"3 µm out in z and 20% in radius. With only 16 at one temperature: {alone}.",
    )
    save_results("tempering", "Tempering against none", [row])


if __name__ == "__main__":
    main()
