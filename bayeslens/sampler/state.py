"""A run between two sweeps: all that is needed to go on exactly as if it had not stopped."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.sampler.offers import Offers
from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Walkers

_PROPOSALS = ("modes", "fitted", "patches", "proposal")
_COUNTS = ("sweep", "stage", "stage_start", "thin", "jumps", "uncovered", "rugged", "patched")


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """Never changed in place, so an interrupt always leaves a whole one.

    It holds no generator: each sweep seeds its own from the run's seed and the sweep's number.

    Attributes:
        modes: Where the run started.
        fitted: The mixture that fits the warm-up so far.
        patches: For the places that it misses.
        proposal: Those two, with some of `modes` added.
        sweep: How many sweeps have been made.
        stage: Of the warm-up, and `stage_start`, the sweep at which that stage, or the sampling, began.
        thin: Sweeps to a kept draw; 0 during warm-up.
        jumps: That each walker is offered in a sweep.
        uncovered: The warm-up ran out while the proposal still missed some of the draws.
        rugged: There are rival modes, so the ladder is kept however well the chains mix.
        patched: The scouts had the means to make patches, whether or not they needed any.
        history: The cold walkers (chains, d + 2): after each sweep of the warm-up, then at each kept draw.
        offers: The cold walkers' jumps, made ahead. They follow from the rest, and are not stored.
    """

    walkers: Walkers
    modes: Proposal
    fitted: Proposal
    patches: Proposal = dataclasses.field(default_factory=lambda: Proposal(()))
    proposal: Proposal
    sweep: int = 0
    stage: int = 0
    stage_start: int = 0
    thin: int = 0
    jumps: int = 4
    uncovered: bool = False
    rugged: bool = False
    patched: bool = False
    history: tuple[np.ndarray, ...] = ()
    offers: Offers | None = None

    @property
    def draws(self) -> int:
        return len(self.history) if self.thin else 0

    @property
    def just_drew(self) -> bool:
        """Whether the last sweep was kept as a draw."""
        return bool(self.draws) and not (self.sweep - self.stage_start) % self.thin

    def end_warm_up(self, *, thin: int, uncovered: bool = False) -> "State":
        """The state from which every `thin`-th sweep is kept."""
        return dataclasses.replace(self, stage_start=self.sweep, thin=thin, uncovered=uncovered, history=())

    def kept(self) -> np.ndarray:
        """The draws after warm-up, (chains, draws, d + 2)."""
        if not self.draws:
            return self.walkers.cold[:, None][:, :0]
        return np.stack(self.history, axis=1)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All but the kept draws, which the caller stores in its own terms."""
        arrays = {name: np.array(getattr(self, name)) for name in _COUNTS}
        arrays |= {"walkers_values": self.walkers.values, "walkers_betas": self.walkers.coldness}
        for name in _PROPOSALS:
            arrays |= getattr(self, name).to_arrays(name)
        return arrays if self.thin else arrays | {"warm_up": np.array(self.history)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], kept: np.ndarray) -> "State":
        parts: dict[str, Any] = {name: Proposal.from_arrays(name, arrays) for name in _PROPOSALS}
        parts["walkers"] = Walkers(arrays["walkers_values"], arrays["walkers_betas"])
        parts |= {name: arrays[name].item() for name in _COUNTS}
        history = kept.swapaxes(0, 1) if arrays["thin"] else arrays["warm_up"]
        return cls(**parts, history=tuple(history))
