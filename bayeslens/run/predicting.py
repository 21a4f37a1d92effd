"""Prior and posterior predictive checks (Gelman, Meng and Stern, 1996), from a run's draws and pixels.

    replicate = model(θ) + camera noise,    θ drawn from the prior or from the posterior

Each replicate is reduced to its profile: its means over rings one pixel wide. The allowance that the
likelihood makes for the model's own error is left out, so that rings which the model lacks stand out.
The posterior's replicates gain what the lens's coma and astigmatism add to the best fit.
"""

from collections.abc import Mapping

import numpy as np

from bayeslens.errors import InputError
from bayeslens.evidence.prior_mass import weighted_draws
from bayeslens.likelihood import noise
from bayeslens.likelihood.pixels import Pixels
from bayeslens.priors.distributions import Priors
from bayeslens.report.analysis import Analysis
from bayeslens.runtime.threads import cores
from bayeslens.storage.groups import Group, Variable, drawn

PRIOR_DRAWS = 2000
# Each replicate is an exact hologram, so a large window gets fewer. The prior's cost several times as much.
REPLICATES, FEWEST_REPLICATES, ROWS_IN_ALL = 128, 16, 2**14
OF_THE_PRIOR = 0.25


def with_predictions(groups: dict[str, Group], run: Analysis) -> dict[str, Group]:
    """ArviZ's `groups`, with `prior`, `prior_predictive`, `posterior_predictive` and the observed profile."""
    record = run.record
    if not len(run.pooled):
        raise InputError("The run has no draws to predict from yet.")
    random = np.random.default_rng(0)
    count = int(np.clip(ROWS_IN_ALL / max(record.hologram.image.shape), FEWEST_REPLICATES, REPLICATES))
    prior, posterior = _prior_draws(run, random), run.chains | run.term_chains
    distances, observed = run.profile(run.data)
    rings = {"distance": Variable(("distance",), distances, {"units": "µm"})}

    with cores(1):
        camera = _Camera(run)

        def predicted(values: Mapping[str, np.ndarray], count: int, added: np.ndarray | float) -> Group:
            chains, draws = _spread_through(next(iter(values.values())).shape, count)
            profiles = np.empty((len(chains), len(draws), len(distances)))
            for i, j in np.ndindex(profiles.shape[:2]):
                image = run.image_at({name: each[chains[i], draws[j]] for name, each in values.items()})
                _, profiles[i, j] = run.profile(image + added + camera.noise(random))
            return rings | {
                "chain": Variable(("chain",), chains, {}),
                "draw": Variable(("draw",), draws, {}),
                "profile": Variable(("chain", "draw", "distance"), profiles, {}),
            }

        predictions = {
            "posterior_predictive": predicted(posterior, count, run.best_image - run.image_at(run.best)),
            "prior_predictive": predicted(prior, round(OF_THE_PRIOR * count), 0.0),
        }
    # ArviZ wants a prediction of every observed variable, so the pixels become the profile's coordinates.
    pixels = [name for name, each in groups["observed_data"].items() if len(each.dimensions) == 2]
    seen = Variable(("distance",), observed, {"coordinates": " ".join(pixels)})
    shown = {name: each for name, each in prior.items() if name in groups["posterior"]}
    return (
        groups
        | predictions
        | {
            "prior": drawn(shown),
            "observed_data": groups["observed_data"] | rings | {"profile": seen},
        }
    )


class _Camera:
    """The noise that the run's likelihood takes the hologram to have, in units of the illumination."""

    def __init__(self, run: Analysis) -> None:
        hologram = run.record.hologram
        pixels, self._shape = Pixels(hologram), hologram.image.shape
        if run.record.noise == "correlated":
            centres = np.column_stack([run.best_of_each("x"), run.best_of_each("y")])
            spectrum = noise.learn_about(pixels, centres, pixels.valid * run.level * run.best_image.ravel())
            self._noise, self._sd = noise.Noise.of(pixels, spectrum), np.sqrt(spectrum.variance) / run.level
        else:
            self._noise, self._sd = noise.Noise(pixels.valid), run.residual_rms

    def noise(self, random: np.random.Generator) -> np.ndarray:
        return self._sd * self._noise.draw(random).reshape(self._shape)


def _prior_draws(run: Analysis, random: np.random.Generator) -> dict[str, np.ndarray]:
    """One chain of each free parameter and term, by sampling-importance-resampling (Rubin, 1988)."""
    record = run.record
    priors = Priors.restored(record.priors, record.terms, record.hologram, record.model)
    theta, weights = weighted_draws(priors, random)
    if not weights.any():
        raise InputError("The priors contradict each other nearly everywhere, so they cannot be drawn from.")
    chosen = random.choice(theta, PRIOR_DRAWS, p=weights / weights.sum())
    return dict(zip(priors.names, chosen.T[:, None], strict=True))


def _spread_through(shape: tuple[int, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of some chains and some draws, evenly spaced, that make up to `count` together."""
    chains = min(shape[0], count)
    draws = min(shape[1], count // chains)
    return np.arange(chains) * shape[0] // chains, (2 * np.arange(draws) + 1) * shape[1] // (2 * draws)
