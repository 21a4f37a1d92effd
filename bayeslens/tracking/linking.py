"""Joining the spheres of successive frames into particles, each sought where its velocity takes it.

Each frame is a linear assignment problem (Crocker and Grier, J. Colloid Interface Sci. 179, 298, 1996). A k-d
tree finds the spheres within a particle's reach, so the cost grows about linearly with their number.
"""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

MEMORY = 5  # frames for which a particle may be missed and keep its number
REACH = (5.0, 30.0)  # µm in x and y from where a particle is expected in the next frame
STEPS = 4.0  # within those limits, the reach is this many of the movie's usual random steps
RADIUS_CHANGE = 0.25  # beyond the error bars, a radius that changes by this share is another sphere's
HISTORY = 4  # steps over which a particle's velocity is taken
FASTEST = 2.0  # times the flow: a channel's middle runs at up to twice its mean speed
_ALIKE = 1.0  # µm a frame, within which two velocities count as one
_PAIRS_OF_FRAMES = 200  # from which the flow and the random step are judged
_SPHERES_JUDGED = 2000  # in all of those frames
_MOST_VOTES = 5000
_FEW_PAIRS = 400  # of particles and spheres, which are quicker to try than to search among
_TIE_BREAK = 0.1  # the cost, at most, of a new particle's moving neither with the flow nor not at all
_NO_LINK = 4 + _TIE_BREAK  # as much as the worst possible link


def link_in_time(
    rows: "pd.DataFrame", times: np.ndarray, frames: range, *, search_range: float | None, memory: int | None
) -> np.ndarray:
    """As `link`, given the `times` of all the movie's frames and the `frames` that were fitted."""
    lags = np.diff(times[frames])
    ticks = times[rows["frame"]] / (np.quantile(lags, 0.5, method="lower") if len(lags) else 1)
    return link(rows, frames.step, ticks=ticks, search_range=search_range, memory=memory)


def link(
    rows: "pd.DataFrame",
    step: int = 1,
    *,
    ticks: np.ndarray | None = None,
    search_range: float | None = None,
    memory: int | None = None,
) -> np.ndarray:
    """A particle number for each row, from 0 in order of appearance.

    In each frame, spheres are matched to the particles seen lately so as to depart least from their
    predicted places and their radii.

    Args:
        rows: In order of frame, with the columns frame, x, y, z, radius, radius_sd and doubtful.
        step: Between the frames that were fitted.
        ticks: Each row's time, in units of the usual time between those frames. By default they are even.
        search_range: How far in x and y a sphere may be from its predicted place. By default it is chosen.
        memory: In how many of those frames in a row a particle may be missed.
    """
    memory = MEMORY if memory is None else memory
    count, place = rows["frame"].to_numpy() / step, rows[["x", "y"]].to_numpy(float)
    z, radius, radius_sd = rows[["z", "radius", "radius_sd"]].to_numpy(float).T
    radius_sd = np.where(rows["doubtful"], np.inf, radius_sd)
    frames = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(count)) + 1) if len(rows) else []
    predictor = _Predictor.of(frames, place, count if ticks is None else ticks, search_range)

    particles, numbers = np.full(len(rows), -1), itertools.count()
    previous = np.arange(len(rows))  # each row's forerunner in its particle, or itself
    latest = np.zeros(0, int)  # the last row of each particle that is remembered
    for now in frames:
        latest = latest[count[now[0]] - count[latest] < memory + 1.5]
        earliest = latest
        for _ in range(HISTORY):
            earliest = previous[earliest]
        gaps = count[now[0]] - count[latest]
        before, after, miss, oddness, reach = predictor.candidates(earliest, latest, now, gaps)
        old, new, gap = latest[before], now[after], gaps[before]
        # Each term is 1 where it alone rules a link out. z never does, since a user may sweep the focus.
        across = (miss / reach) ** 2
        along = np.minimum(((z[new] - z[old]) / reach) ** 2, 1)
        allowed = RADIUS_CHANGE * np.minimum(radius[new], radius[old]) + 4 * (radius_sd[new] + radius_sd[old])
        change = ((radius[new] - radius[old]) / allowed) ** 2
        possible = (across <= 1) & (change <= 1)
        cost = across + along + change + (gap - 1) / max(memory, 1) + _TIE_BREAK * oddness
        before, after = _cheapest(before[possible], after[possible], cost[possible])
        particles[now[after]], previous[now[after]] = particles[latest[before]], latest[before]
        for row in now[particles[now] < 0]:
            particles[row] = next(numbers)
        latest = np.concatenate([np.delete(latest, before), now])
    return particles


def _cheapest(before: np.ndarray, after: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of these possible links, those that share no end and cost least, if each one left out costs most."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if len(set(before.tolist())) == len(set(after.tolist())) == len(costs):
        return before, after
    particles, spheres = np.arange(before.max() + 1), after.max() + 1
    ends = np.append(before, particles), np.append(after, spheres + particles)
    # Whole numbers, since rounding can keep the solver going round; and from 1, since 0 is no link.
    weights = 1 + np.round(1e5 * np.append(costs, np.full(len(particles), _NO_LINK)))
    before, after = min_weight_full_bipartite_matching(csr_array((weights, np.array(ends, np.int32))))
    return before[after < spheres], after[after < spheres]


@dataclass(frozen=True, eq=False)
class _Predictor:
    """Where particles are expected. `flow` is the movie's commonest velocity, `wander` its random step."""

    place: np.ndarray
    time: np.ndarray
    flow: np.ndarray
    wander: float
    search_range: float | None

    @classmethod
    def of(
        cls, frames: list[np.ndarray], place: np.ndarray, time: np.ndarray, search_range: float | None
    ) -> "_Predictor":
        from scipy.spatial import KDTree

        pairs = list(itertools.pairwise(frames))[:: len(frames) // _PAIRS_OF_FRAMES + 1]
        lags = [time[now[0]] - time[before[0]] for before, now in pairs]
        stride = sum(len(now) for _, now in pairs) // _SPHERES_JUDGED + 1
        velocities, votes = [], [np.zeros((0, 2))]
        for (before, now), lag in zip(pairs, lags, strict=True):
            velocities.append(each := (place[now[::stride]] - place[before, None]) / lag)
            # Spheres that stay where they are have no vote, so that those stuck to the glass hide no flow.
            speeds, left = _length(each), KDTree(place[now]).query(place[before])[0] >= _ALIKE * lag
            arrived = speeds.min(axis=0) >= _ALIKE
            votes.append(each[left[:, None] & arrived & (speeds <= (search_range or REACH[1]))])
        flow = _commonest(np.concatenate(votes))
        creep = _creep(velocities)
        misses = [
            np.minimum(_off_course(each, flow), _length(each - creep)).min(axis=0) * np.sqrt(lag)
            for each, lag in zip(velocities, lags, strict=True)
        ]
        wander = np.quantile(np.concatenate(misses), 0.5, method="lower") if misses else 0.0
        return cls(place, time, flow, min(float(wander), REACH[1] / STEPS), search_range)

    def candidates(
        self, earliest: np.ndarray, latest: np.ndarray, now: np.ndarray, gap: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """For each particle and each sphere near it: their places in `latest` and `now`, how far the sphere
        is from where it is expected, how odd a velocity that gives a new particle (0 to 1), and how far it
        may be.

        A particle that was seen once has no velocity. It may be stuck, or move with the flow at any speed.
        """
        lag, span = self.time[now[0]] - self.time[latest], self.time[latest] - self.time[earliest]
        new, span = span == 0, np.where(span > 0, span, np.inf)
        velocity = (self.place[latest] - self.place[earliest]) / span[:, None]
        # A velocity that random steps could give predicts nothing, so it is shrunk as James and Stein do.
        chance = (2 * self.wander) ** 2 / span
        velocity *= (1 - chance / np.maximum((velocity**2).sum(axis=1), chance + 1e-12))[:, None]
        if self.search_range:
            reach = np.full_like(lag, self.search_range)
        else:  # a random walk spreads with time, and so does the error of its velocity
            reach = np.maximum(STEPS * self.wander * np.sqrt(lag + lag**2 / span), REACH[0] * np.sqrt(gap))
            reach = np.minimum(reach, REACH[1] * np.sqrt(gap))

        drift, expected = self.flow * lag[:, None], velocity * lag[:, None]
        halfway = new[:, None] * drift * FASTEST / 2
        centres = self.place[latest] + expected + halfway
        before, after = _within(centres, reach + _length(halfway), self.place[now])
        moves = self.place[now[after]] - self.place[latest[before]]
        new, drift, expected, reach = (each[before] for each in (new, drift, expected, reach))
        miss = np.where(new, _off_course(moves, drift), _length(moves - expected))
        oddness = np.minimum(np.minimum(_length(moves), _length(moves - drift)) / reach, 1)
        return before, after, miss, new * oddness, reach


def _within(centres: np.ndarray, radii: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of a centre and a place, for at least every pair that is within its radius."""
    from scipy.spatial import KDTree

    if len(centres) * len(places) <= _FEW_PAIRS:
        return np.divmod(np.arange(len(centres) * len(places)), len(places))
    found = KDTree(places).query_ball_point(centres, radii)
    return np.repeat(np.arange(len(centres)), list(map(len, found))), np.concatenate(found).astype(int)


def _commonest(votes: np.ndarray) -> np.ndarray:
    """Of the velocities (n, 2) of pairings in successive frames, that which most share."""
    from scipy.spatial import KDTree

    if not len(votes):
        return np.zeros(2)
    votes = votes[:: len(votes) // _MOST_VOTES + 1]
    votes = votes[np.argsort(_length(votes), kind="stable")]  # so that the slowest wins a tie
    winner = votes[KDTree(votes).query_ball_point(votes, _ALIKE, return_length=True).argmax()]
    return np.median(votes[_length(votes - winner) <= _ALIKE], axis=0)


def _creep(velocities: list[np.ndarray]) -> np.ndarray:
    """The median velocity of the spheres that nearly stay where they are: a drift too slow for the vote."""
    slow = np.concatenate([np.zeros((0, 2)), *(each[_length(each) < _ALIKE] for each in velocities)])
    return np.median(slow, axis=0) if len(slow) else np.zeros(2)


def _off_course(moves: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The distance from each move to the nearest multiple of `drift`, from none of it to the fastest."""
    share = (moves * drift).sum(axis=-1) / np.maximum((drift**2).sum(axis=-1), 1e-12)
    return _length(moves - np.clip(share, 0, FASTEST)[..., None] * drift)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)
