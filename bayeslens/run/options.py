"""The options of one run, checked once."""

import secrets
from dataclasses import dataclass

from bayeslens.errors import InputError, one_of, whole_number

WALKERS = {"emcee": 16, "ptemcee": 24}  # by default, for each engine, unless there are more dimensions
TEMPERATURES = 3
MAX_DRAWS = 1_000_000
MAX_WALKERS = 1024
MAX_TEMPERATURES = 32
MAX_KEPT = 20_000_000  # walkers × draws in one ensemble, which is about 3 GB in all


@dataclass(frozen=True, kw_only=True)
class Options:
    """As `bayeslens.sample` describes them, with the seed and the walkers settled."""

    seed: int
    draws: int | None
    engine: str
    walkers: int
    temperatures: int | None


def check_options(
    dimensions: int,
    terms: int = 0,
    *,
    seed: int | None = None,
    draws: int | None = None,
    engine: str = "emcee",
    walkers: int | None = None,
    temperatures: int | None = None,
) -> Options:
    """For a posterior of so many free parameters, beside the microscope's `terms` that are integrated out."""
    engine = one_of("engine", engine, WALKERS)
    seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**128)
    spanning = 2 * dimensions  # so that each half of an ensemble can guide the other in every direction
    jumping = engine == "emcee"
    fewest = min(spanning, 6) if jumping else spanning  # jumps reach every direction by themselves
    if walkers is None:  # the least even number above the dimensions that it must span
        walkers = max(WALKERS[engine], (dimensions + terms if jumping else spanning) // 2 * 2 + 2)
    walkers = whole_number("walkers", walkers, 4, MAX_WALKERS)
    if walkers < fewest:
        raise InputError(f"walkers must be at least {fewest} for this posterior and engine, not {walkers}.")
    if walkers % 2:
        raise InputError(f"walkers must be even, since they move in two halves, not {walkers}.")
    if not jumping:  # then the walkers must span the terms too
        walkers = max(walkers, 2 * (dimensions + terms))
    if draws is not None:
        draws = whole_number("draws", draws, 1, min(MAX_DRAWS, MAX_KEPT // walkers))
    if temperatures is not None:
        temperatures = whole_number("temperatures", temperatures, 1, MAX_TEMPERATURES)
    return Options(seed=seed, draws=draws, engine=engine, walkers=walkers, temperatures=temperatures)
