"""A fast run's frames handed out in blocks. Each block is followed from its first frame, and stored whole."""

import bisect
import hashlib
import itertools
import json
import math
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from bayeslens.errors import InputError
from bayeslens.images.movie import checksum
from bayeslens.run.following import Followed, Follower, FollowTask
from bayeslens.run.opening import MovieRun
from bayeslens.run.sharing import Shared
from bayeslens.run.surveying import Surveyed
from bayeslens.run.workers import LOST, Chain, Pool, run_chains
from bayeslens.runtime.progress import progress_bar
from bayeslens.storage import blocks
from bayeslens.storage.blocks import Block
from bayeslens.storage.folder import Entry, Folder

LONGEST_BLOCK, FEWEST_BLOCKS = 2048, 4  # each begins with a search, and is work for one core
# The most that are sent to a worker at once. Between two tasks a block's keyframes travel too, at 17 MB each.
TASK_PIXELS = 2**25
COMPARED = 4  # frames that are sampled with chains too


def fit_in_blocks(run: MovieRun, shared: Shared, pool: Pool, progress: bool) -> None:
    """Fit those that are not yet done. They depend on the frames alone, and so does the table."""
    frames = run.request.footage.frames
    plans = {_plan(block, shared): block for block in _blocks(frames)}
    for block in blocks.stored(run.folder):
        if block.plan in plans and run.done.issuperset(block.frames):
            del plans[block.plan]
        else:
            blocks.forget(run.folder, block)
    done = len(frames) - sum(map(len, plans.values()))
    with progress_bar(total=len(frames), initial=done, unit="frame", smoothing=0.05, shown=progress) as bar:
        run_chains(pool, (_chain(block, plan, shared, run, bar) for plan, block in plans.items()))


def _blocks(frames: range) -> Iterator[range]:
    length = math.ceil(len(frames) / (FEWEST_BLOCKS * math.ceil(len(frames) / FEWEST_BLOCKS / LONGEST_BLOCK)))
    return (frames[start : start + length] for start in range(0, len(frames), length))


def _surveyed(frames: range, shared: Shared) -> dict[int, list[Surveyed]]:
    """Those among these frames, and the last before them."""
    surveyed = list(shared.places)
    first, last = (bisect.bisect_right(surveyed, frame) for frame in (frames[0], frames[-1]))
    return {frame: shared.surveyed(frame) for frame in surveyed[max(first - 1, 0) : last]}


def _plan(block: range, shared: Shared) -> str:
    spheres = [(frame, [each.particle for each in own]) for frame, own in _surveyed(block, shared).items()]
    return hashlib.sha256(json.dumps([repr(block), spheres]).encode()).hexdigest()


def _chain(block: range, plan: str, shared: Shared, run: MovieRun, bar: tqdm) -> Chain:
    movie, frames = run.request.footage.movie, run.request.footage.frames
    length = max(TASK_PIXELS // math.prod(movie.shape), 1)
    compared = {frames[int((each + 0.5) / COMPARED * len(frames))] for each in range(COMPARED)}
    follower = Follower(shared.modelling, shared.options, independent=run.request.independent)
    whole, digests, sampled = Followed(), list[str](), list[int]()
    for start in range(0, len(block), length):
        some, pixels = block[start : start + length], dict[int, np.ndarray]()
        for frame, read in zip(some, movie.read_each(some), strict=True):
            if isinstance(read, InputError):
                whole.skipped.append((frame, "unreadable", str(read)))
            else:
                pixels[frame] = read
        sums = {frame: checksum(each) for frame, each in pixels.items()}
        digests += [sums.get(frame, "") for frame in some]
        sources, known = {frame: movie.name(frame) for frame in pixels}, _surveyed(some, shared)
        bar.update(len(some) - len(pixels))
        while pixels:
            done = yield FollowTask(follower, pixels, sources, known, compared, some[-1] == block[-1])
            follower, found = done or (follower, Followed.of_failed(pixels, LOST))
            for frame, outcome in found.sampled.items():
                entry = Entry(frame=frame, source=sources[frame], digest=sums[frame], rows=outcome.rows)
                if not _stands(run.folder, entry):
                    run.folder.store(entry, outcome.records)
            sampled += found.sampled
            whole.take_rows(found)
            pixels = {frame: each for frame, each in pixels.items() if frame > found.frames[-1]}
            bar.update(len(found.frames))

    names = dict.fromkeys(itertools.chain(("image", "keyframe", "correlation"), *whole.rows))
    columns = {name: np.array([row.get(name, math.nan) for row in whole.rows]) for name in names}
    blocks.write(
        run.folder,
        Block(
            frames=list(block),
            plan=plan,
            sources=[movie.name(frame) for frame in block],
            digests=digests,
            keyframes=whole.keyframes,
            columns=columns,
            sampled=sampled,
            skipped=whole.skipped,
            comparisons=whole.comparisons,
        ),
    )


def _stands(folder: Folder, entry: Entry) -> bool:
    """Whether these rows are stored already, and whole. The user may have resumed their files."""
    if not (old := folder.entry(entry.frame)):
        return False
    ours, theirs = ([(row.window, row.particle) for row in each.rows] for each in (entry, old))
    return ours == theirs and all(record for _, record in folder.changed(old))
