"""A movie's frames handed out to the workers in blocks, and stored as they come back."""

import dataclasses
import math
from collections.abc import Iterator

from tqdm import tqdm

from bayeslens.errors import InputError
from bayeslens.images.movie import checksum
from bayeslens.model import mie
from bayeslens.run.frames import Outcome
from bayeslens.run.opening import MovieRun
from bayeslens.run.sharing import Shared
from bayeslens.run.workers import LOST, Chain, Pool, run_chains
from bayeslens.runtime.compiling import on_compile
from bayeslens.runtime.interrupts import deferred
from bayeslens.runtime.progress import progress_bar, remark
from bayeslens.storage.folder import Entry, Folder, Row

FRAME_SECONDS, LEARNING_SECONDS = 1.5, 30.0  # on one core: more than `make bench` gives for small frames
LONGEST_BLOCK = 8
FEWEST_BLOCKS = 16  # so that a short movie has work for every core


def say_how_long(run: MovieRun, pool: Pool, progress: bool) -> None:
    """Before any fit has been timed, so by the usual cost of a frame with one sphere."""
    left = len(run.request.footage.frames) - len(run.done)
    if run.request.fast or not left:
        return
    seconds = LEARNING_SECONDS + left * FRAME_SECONDS / max(pool.size(), 1)
    span = f"{seconds / 3600:.1f} hours" if seconds > 3600 else f"{math.ceil(seconds / 60)} min"
    advice = " With --fast (fast=True) it may take minutes." if seconds > 3600 else ""
    remark(f"This will take about {span}, if each frame has one sphere.{advice}", shown=progress)


def fit_frames(run: MovieRun, shared: Shared, pool: Pool, progress: bool) -> None:
    """Fit those that are not yet done, or were done with a sphere that their particle no longer has."""
    frames = run.request.footage.frames
    done = {
        entry.frame
        for entry in run.folder.entries(frames)
        if entry.frame in run.done and all(shared.holds_for(entry.frame, row) for row in entry.rows)
    }
    if len(done) == len(frames):
        return
    with progress_bar(
        total=len(frames), initial=len(done), unit="frame", smoothing=0.05, shown=progress
    ) as bar:
        _say_if_compiling(bar)
        run_chains(pool, (_chain(block, done, shared, run, bar) for block in _blocks(frames)))


def _say_if_compiling(bar: tqdm) -> None:
    """The workers compile out of sight, but one kernel shows whether they will have to."""
    with deferred(), on_compile(lambda: bar.set_postfix_str("compiling (first run only)")):
        mie.term_count(1.0)


def _blocks(frames: range) -> Iterator[range]:
    """Runs of frames in which each warms the next. They depend on the frames alone, and so does the table."""
    length = min(max(len(frames) // FEWEST_BLOCKS, 1), LONGEST_BLOCK)
    return (frames[start : start + length] for start in range(0, len(frames), length))


def _chain(block: range, done: set[int], shared: Shared, run: MovieRun, bar: tqdm) -> Chain:
    """Hand out a block's unfinished frames in turn, and store what comes back."""
    movie, folder = run.request.footage.movie, run.folder
    for frame in block:
        if frame in done:
            continue
        source, digest, kept = movie.name(frame), "", _standing(folder, frame, shared)
        try:
            pixels = movie.read(frame)
        except InputError as error:
            outcome = Outcome([("unreadable", str(error))])
        else:
            digest = checksum(pixels)
            before = folder.entry(frame - block.step) if frame != block.start else None
            earlier = [row.fit for row in before.rows] if before else []
            windows = {row.window for row in kept}
            outcome = yield shared.task(frame, source=source, pixels=pixels, earlier=earlier, kept=windows)
            outcome = outcome or Outcome([("failed", LOST)])
        _store(folder, Entry(frame=frame, source=source, digest=digest, rows=kept), outcome)
        del outcome  # or it would stay in memory while the next frame is fitted
        bar.set_postfix_str("", refresh=False)
        bar.update()


def _standing(folder: Folder, frame: int, shared: Shared) -> list[Row]:
    """Those of a frame's stored rows that need no new fit. The user may have resumed their files."""
    if not (entry := folder.entry(frame)):
        return []
    lost = {place for place, record in folder.changed(entry) if not record}
    return [
        row
        for place, row in enumerate(entry.rows)
        if place not in lost and row.window is not None and shared.holds_for(frame, row)
    ]


def _store(folder: Folder, standing: Entry, outcome: Outcome) -> None:
    pairs = [*((row, None) for row in standing.rows), *zip(outcome.rows, outcome.records, strict=True)]
    pairs.sort(key=lambda pair: pair[0].window or 0)
    entry = dataclasses.replace(standing, rows=[row for row, _ in pairs], skipped=outcome.skipped)
    folder.store(entry, [record for _, record in pairs])
