"""Which sphere a particle's frames agree on, when they have several modes, or fall into different ones.

A mean across modes describes no sphere at all. So the modes of all frames are put into groups, and each group
is pooled alone.
"""

import numpy as np

APART = 4.0  # a group ends where the next frame is this many times farther away, and this many sds
LIGHTEST = 0.03  # the least mean weight of a rival: that of one tail of an interval
FEWEST_IN_GROUP = 3  # frames, unless there are fewer: two can be close by chance
_ODDS = 3  # a rival falls if this many frames lack it for each that lacks the first group, and two more
_MOST_CANDIDATES = 200


def groups(frames: np.ndarray, weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> list[np.ndarray]:
    """The modes in each group that stands, best supported first. Most particles have one, of all their modes.

    Weights are not multiplied across frames, since a flaw that tips one frame toward a mode tips them all. A
    mode falls only when enough frames do not have it.

    Args:
        frames: For each mode of each frame, that frame's place from 0. They rise.
        weights: Its share of that frame's posterior.
        means, sds: (mode, parameter).
    """
    count, left, found = frames[-1] + 1, np.arange(len(frames)), []
    while weights[left].sum() >= LIGHTEST * count:
        inside = _densest(frames[left], weights[left], means[left], sds[left])
        found.append(left[inside])
        left = left[~inside]
    lacking = [count - len(set(frames[group])) for group in found]
    order = sorted(range(len(found)), key=lambda place: (lacking[place], -weights[found[place]].sum()))
    first, *rivals = order
    return [found[first]] + [
        found[place]
        for place in rivals
        if lacking[place] < _ODDS * lacking[first] + 2 and weights[found[place]].sum() >= LIGHTEST * count
    ]


def _densest(frames: np.ndarray, weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Which modes lie with the one that most weight is near to. Frames may scatter far beyond their sds."""
    scale = np.median(sds, axis=0)
    points, widths = means / scale, (sds / scale).max(axis=1)
    candidates = points[:: len(points) // _MOST_CANDIDATES + 1]
    squares = ((candidates[:, None] - points) ** 2).sum(axis=-1)
    distances = np.sqrt(squares[(weights / (1 + squares)).sum(axis=1).argmax()])

    nearest = np.sort(np.minimum.reduceat(distances, np.unique(frames, return_index=True)[1]))
    fewest = min(max(len(nearest) // 3, FEWEST_IN_GROUP), len(nearest))
    reaches = APART * np.maximum(nearest[fewest - 1 :], 1)
    reach = reaches[np.argmax(np.append(nearest[fewest:], np.inf) > reaches)]
    return distances <= np.maximum(reach, APART * widths)
