"""A run between two sweeps: all that is needed to go on exactly as if it had not stopped."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.sampler.proposal import Proposal
from bayeslens.sampler.walkers import Walkers

_NUMBERS = ("jumps", "sweep", "began", "thin")


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """Never changed in place, so an interrupt always leaves a whole one.

    It holds no generator: each sweep seeds its own from the run's seed and the sweep's number.

    Attributes:
        jumps: That each cold walker is offered in a sweep.
        sweep: How many sweeps have been made.
        began: The sweep at which this part of the warm-up, or the sampling, began.
        thin: Sweeps to a kept draw; 0 during warm-up.
        tally: Since then, the sums of the walkers' `accepted`, followed by those of their `swapped`.
        history: Since then, the cold walkers (chains, d + 2) after each sweep of warm-up, or each kept draw.
    """

    walkers: Walkers
    proposal: Proposal
    jumps: int
    sweep: int = 0
    began: int = 0
    thin: int = 0
    tally: np.ndarray
    history: tuple[np.ndarray, ...] = ()

    @property
    def draws(self) -> int:
        return len(self.history) if self.thin else 0

    @property
    def just_drew(self) -> bool:
        """Whether the last sweep was kept as a draw."""
        return bool(self.draws) and not (self.sweep - self.began) % self.thin

    def after(self, walkers: Walkers) -> "State":
        """One sweep on."""
        kept = not (self.sweep + 1 - self.began) % max(self.thin, 1)
        return dataclasses.replace(
            self,
            walkers=walkers,
            sweep=self.sweep + 1,
            tally=self.tally + np.hstack([walkers.accepted, walkers.swapped]),
            history=(*self.history, walkers.cold) if kept else self.history,
        )

    def afresh(self, **changes: Any) -> "State":
        """With some fields changed, and the sweeps so far forgotten."""
        return dataclasses.replace(self, began=self.sweep, tally=0 * self.tally, history=(), **changes)

    def kept(self) -> np.ndarray:
        """The draws after warm-up, (chains, draws, d + 2)."""
        if not self.draws:
            return self.walkers.cold[:, None][:, :0]
        return np.stack(self.history, axis=1)

    def ladder(self) -> list[dict[str, float | None]]:
        """For each temperature, its acceptance and its rate of swaps with the next, where there are any."""
        temperatures, sweeps = self.walkers.temperatures.tolist(), self.sweep - self.began
        rates = [total / sweeps if sweeps else None for total in self.tally.tolist()]
        rows = zip(temperatures, rates, [*rates[len(temperatures) :], None], strict=False)
        return [dict(zip(("temperature", "acceptance", "swap_rate"), row, strict=True)) for row in rows]

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All but the kept draws, which the caller stores in its own terms."""
        arrays = {name: np.array(getattr(self, name)) for name in (*_NUMBERS, "tally")}
        arrays |= dataclasses.asdict(self.walkers) | self.proposal.to_arrays()
        return arrays if self.thin else arrays | {"warm_up": np.array(self.history)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], kept: np.ndarray) -> "State":
        return cls(
            walkers=Walkers(*(arrays[field.name] for field in dataclasses.fields(Walkers))),
            proposal=Proposal.from_arrays(arrays),
            tally=arrays["tally"],
            history=tuple(kept.swapaxes(0, 1) if arrays["thin"] else arrays["warm_up"]),
            **{name: arrays[name].item() for name in _NUMBERS},
        )
