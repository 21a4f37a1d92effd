"""A movie's frames handed out to the workers in blocks, and stored as they come back."""

from collections.abc import Callable, Iterator

from tqdm import tqdm

from bayeslens.errors import InputError
from bayeslens.images.movie import checksum
from bayeslens.model import mie
from bayeslens.run.frames import Outcome, Task
from bayeslens.run.opening import MovieRun
from bayeslens.run.workers import LOST, Chain, Pool, run_chains
from bayeslens.runtime.compiling import on_compile
from bayeslens.runtime.interrupts import deferred
from bayeslens.runtime.progress import progress_bar
from bayeslens.storage.folder import Entry

LONGEST_BLOCK = 8
FEWEST_BLOCKS = 16  # so that a short movie has work for every core


def fit_frames(run: MovieRun, task: Callable[..., Task], pool: Pool, progress: bool) -> None:
    """Fit those that are not yet done. `task` makes a frame's Task, with all that the frames share."""
    frames, done = run.request.footage.frames, len(run.done)
    with progress_bar(total=len(frames), initial=done, unit="frame", smoothing=0.05, shown=progress) as bar:
        _say_if_compiling(bar)
        run_chains(pool, (_chain(block, task, run, bar) for block in _blocks(frames)))


def _say_if_compiling(bar: tqdm) -> None:
    """The workers compile out of sight, but one kernel shows whether they will have to."""
    with deferred(), on_compile(lambda: bar.set_postfix_str("compiling (first run only)")):
        mie.term_count(1.0)


def _blocks(frames: range) -> Iterator[range]:
    """Runs of frames in which each warms the next. They depend on the frames alone, and so does the table."""
    length = min(max(len(frames) // FEWEST_BLOCKS, 1), LONGEST_BLOCK)
    return (frames[start : start + length] for start in range(0, len(frames), length))


def _chain(block: range, task: Callable[..., Task], run: MovieRun, bar: tqdm) -> Chain:
    """Hand out a block's unfinished frames in turn, and store what comes back."""
    movie, folder = run.request.footage.movie, run.folder
    for frame in block:
        if frame in run.done:
            continue
        source, digest = movie.name(frame), ""
        try:
            pixels = movie.read(frame)
        except InputError as error:
            outcome = Outcome([("unreadable", str(error))])
        else:
            digest = checksum(pixels)
            before = folder.entry(frame - block.step) if frame != block.start else None
            earlier = [row.fit for row in before.rows] if before else []
            outcome = yield task(frame, source=source, pixels=pixels, earlier=earlier)
            outcome = outcome or Outcome([("failed", LOST)])
        entry = Entry(frame=frame, source=source, digest=digest, rows=outcome.rows, skipped=outcome.skipped)
        folder.store(entry, outcome.records)
        del outcome  # or it would stay in memory while the next frame is fitted
        bar.set_postfix_str("", refresh=False)
        bar.update()
