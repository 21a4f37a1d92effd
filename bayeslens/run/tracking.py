"""The verb for a movie: track."""

import dataclasses
import functools
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from bayeslens.compiling import on_compile
from bayeslens.errors import InputError, finite_number, whole_number
from bayeslens.images.correction import Correction
from bayeslens.images.hologram import checked_center, checked_size
from bayeslens.images.loading import movie_optics, open_movie
from bayeslens.images.movie import Movie, Source, checksum
from bayeslens.images.series import Series
from bayeslens.interrupts import deferred
from bayeslens.model import mie
from bayeslens.model.optics import Optics
from bayeslens.report.trajectory import Trajectory, checked_exposure, checked_fps
from bayeslens.run import cluster
from bayeslens.run.clocks import Times, given_clock, own_clock
from bayeslens.run.frames import Outcome, Task
from bayeslens.run.inputs import checked_frames, checked_priors, checked_workers
from bayeslens.run.modelling import Microscope, Modelling
from bayeslens.run.options import check_options
from bayeslens.run.progress import progress_bar
from bayeslens.run.resuming import check_same, take_up
from bayeslens.run.sharing import Sharing
from bayeslens.run.windows import Cutter, perform
from bayeslens.run.workers import LOST, Chain, local_pool, run_chains
from bayeslens.storage.claims import claim_folder
from bayeslens.storage.folder import SKIPPED, TRAJECTORY, Entry, Folder, Manifest
from bayeslens.storage.paths import expanded
from bayeslens.tracking.timing import timing

if TYPE_CHECKING:
    import pandas as pd

MAX_MEMORY = 10**9
LINKING = ("search_range", "memory")
FRAMES_TRIED = 50
LONGEST_BLOCK = 8
FEWEST_BLOCKS = 16  # so that a short movie has work for every core


def track(
    movie: Source,
    optics: Optics | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    fps: float | None = None,
    times: Times | None = None,
    exposure: float | None = None,
    search_range: float | None = None,
    memory: int | None = None,
    frames: range | slice | None = None,
    background: Source | float | None = None,
    dark: Source | float | None = None,
    center: tuple[float, float] | None = None,
    size: int | None = None,
    channel: int | str | None = None,
    series: Series | None = None,
    priors: Mapping[str, Any] | None = None,
    model: str = "lens",
    noise: str = "correlated",
    microscope: Microscope | None = None,
    same_sphere: bool = False,
    seed: int | None = None,
    draws: int | None = None,
    engine: str = "emcee",
    walkers: int | None = None,
    temperatures: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Find the spheres in each frame, sample the posterior of each, and link them into particles.

    The options not described here are those of `load_hologram`, `Posterior` and `sample`.

    Args:
        movie: A stack or a video; a folder, a pattern or a list of files; an array or a reader of frames.
        out: The folder to write. If it holds a run of the same movie and options, that run goes on,
            and it may be given more frames.
        fps: The camera's frames a second, which gives the column `t`. Frames that the movie's timestamps or
            its files' numbers show to be missing are allowed for. By default the timestamps give `t`.
        times: In place of either, the seconds of every frame of the movie, or a text file of them.
        exposure: Of a frame in seconds, with which the report corrects diffusion for motion blur.
        search_range: How far a sphere may be from where its particle is expected, in µm in x and y.
        memory: In how many frames in a row a particle may be missed; 5 by default.
            These five are stored, and may be given or changed at a later call with no frame fitted again.
        frames: Which to fit, counted from 0, such as `range(100, 200)`. By default all.
        background: As for `load_hologram`. "median" is the movie's own, which suits spheres that move.
        center: Fit only the sphere nearest to this (column, row) in each frame. By default, every sphere.
        microscope: By default "unknown": one is learned for the movie, and saved in `out` as microscope.h5.
            A calibration, or its file, takes its place and supplies the optics.
        same_sphere: Give each particle one radius, index and absorption over all its frames. Spheres are
            then linked before they are fitted, so the links cannot be changed later.
        seed: The same seed gives the same table on any workers. By default one is chosen, and stored.
        workers: How many local processes. By default one a core.
        client: A Dask `Client`, or its scheduler's address, to do the work in their place.

    Returns:
        A row a sphere a frame: frame, particle, x, y, z, t, the other parameters, NAME_sd for each,
        converged, warnings (codes, with spaces between), file (its posterior, within `out`), source,
        and NAME_sd_noise for each parameter: its sd without the error that frames share.
        `table.attrs["skipped"]` has a line for each frame, or thing in one, that gave no row.
        `table.attrs["times"]` says where `t` comes from.
    """
    fps, size = checked_fps(fps), checked_size(size)
    later = _checked_analysis(exposure, search_range, memory)
    workers = checked_workers(workers)
    if not isinstance(same_sphere, bool | np.bool_):
        raise InputError(f"same_sphere must be True or False, not {same_sphere!r:.60}.")
    if workers and client is not None:
        raise InputError("Give workers or a Dask scheduler, not both: a cluster has its own workers.")
    out = None if out is None else expanded(out, "out")
    modelling = Modelling.of(priors, model, noise, "unknown" if microscope is None else microscope)
    if optics is None and modelling.calibration:
        optics = modelling.calibration.optics
    movie = open_movie(movie, optics, channel, series)
    movie.check_one_axis()
    optics, frames = movie_optics(movie, optics), checked_frames(frames, len(movie))
    clock = own_clock(movie) if times is None else given_clock(times, len(movie))
    center = None if center is None else checked_center(center, movie.shape)
    checked = checked_priors(modelling, optics, movie.shape)
    given = {name: spec for name, spec in checked.specs.items() if name in (priors or ())}
    options = check_options(
        len(checked.shown),
        len(checked.hidden),
        seed=seed,
        draws=draws,
        engine=engine,
        walkers=walkers,
        temperatures=temperatures,
    )

    with ExitStack() as stack:
        if client is not None:
            client = stack.enter_context(cluster.connected(client))
        folder = Folder(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(claim_folder(folder.path))
        stored = folder.manifest()
        if not stored:
            folder.check_vacant()
        elif seed is None:
            options = dataclasses.replace(options, seed=stored.options["seed"])
        if stored:
            later = {name: getattr(stored, name) if value is None else value for name, value in later.items()}
            if times is None and not fps:
                fps, clock = stored.fps, stored.clock if stored.clock and stored.clock.given else clock
                if clock and len(clock.readings) < frames.stop:
                    raise InputError(
                        f"{folder.path} was given the times of {len(clock.readings)} frames, and the movie "
                        f"now has {len(movie)}. Give --times again, or --fps."
                    )
        chosen = {"walkers": walkers, "channel": channel, "microscope": microscope}
        manifest = Manifest(
            title=_title(movie),
            frames=[frames.start, frames.stop, frames.step],
            parameters=[name for name in checked.specs if name in (*checked.shown, *given)],
            fps=fps if times is None else None,
            optics=dataclasses.asdict(optics),
            priors=given,
            options={"center": center, "size": size, "channel": movie.channel, "model": model, "noise": noise}
            | {"microscope": checked.microscope}
            | ({"same_sphere": True} | {name: later[name] for name in LINKING} if same_sphere else {})
            | dataclasses.asdict(options),
            digests=_digest_of(modelling),
            notes=[*movie.notes, *checked.notes],
            default_priors={n: spec for n, spec in checked.specs.items() if n not in (*given, "x", "y")},
            default_options=[name for name, value in chosen.items() if value is None],
            clock=clock,
            **later,
        )
        if stored:  # before the backgrounds and the frames, which can take a while to read
            check_same(folder, stored, manifest)
        checked_exposure(manifest.exposure, timing(clock, manifest.fps, len(movie)))
        correction = Correction(movie, optics, background=background, dark=dark)
        manifest.digests.update(correction.fingerprints())
        if stored:
            own_median = isinstance(background, str) and background == "median"
            done = take_up(
                folder, stored, manifest, _checksums(movie, frames, progress), own_median=own_median
            )
        else:
            _check_usable(movie, frames, correction)
            folder.begin(manifest, _checksums(movie, frames, progress))
            done = set()

        cutter = Cutter(
            correction=correction, notes=movie.notes, center=center, size=size, modelling=modelling
        )
        work, left = functools.partial(perform, cutter), len(frames) - len(done)
        pool = local_pool(work, workers, left) if client is None else cluster.Cluster(work, client)
        stack.enter_context(closing(pool))
        if left:
            sharing = Sharing(
                pool=pool,
                movie=movie,
                folder=folder,
                manifest=manifest,
                modelling=modelling,
                priors=checked,
                progress=progress,
            )
            task = sharing.tasks(options, same_sphere)
            with progress_bar(
                total=len(frames), initial=len(done), unit="frame", smoothing=0.05, shown=progress
            ) as bar:
                _say_if_compiling(bar)
                run_chains(pool, (_chain(block, task, movie, folder, done, bar) for block in _blocks(frames)))
        return _tabulate(folder, kept=out is not None)


def _digest_of(modelling: Modelling) -> dict[str, str]:
    if not modelling.calibration:
        return {}
    return {"calibration": hashlib.sha256(json.dumps(modelling.calibration.microscope).encode()).hexdigest()}


def _checksums(movie: Movie, frames: range, progress: bool) -> dict[int, str]:
    """Of the frames that can be read."""
    found = {}
    with progress_bar(desc="reading", total=len(frames), unit="frame", shown=progress, leave=False) as bar:
        for frame, each in zip(frames, movie.checksums(frames), strict=True):
            if each:
                found[frame] = each
            bar.update()
    return found


def _say_if_compiling(bar: tqdm) -> None:
    """The workers compile out of sight, but one kernel shows whether they will have to."""
    with deferred(), on_compile(lambda: bar.set_postfix_str("compiling (first run only)")):
        mie.term_count(1.0)


def _blocks(frames: range) -> Iterator[range]:
    """Runs of frames in which each warms the next. They depend on the frames alone, and so does the table."""
    length = min(max(len(frames) // FEWEST_BLOCKS, 1), LONGEST_BLOCK)
    return (frames[start : start + length] for start in range(0, len(frames), length))


def _chain(
    block: range, task: Callable[..., Task], movie: Movie, folder: Folder, done: set[int], bar: tqdm
) -> Chain:
    """Hand out a block's unfinished frames in turn, and store what comes back."""
    for frame in block:
        if frame in done:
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


def _tabulate(folder: Folder, *, kept: bool) -> "pd.DataFrame":
    trajectory = Trajectory(folder)
    table, skipped = trajectory.table(), trajectory.skipped
    folder.write_table(SKIPPED, skipped)
    folder.write_table(TRAJECTORY, table)
    if not kept:
        table["file"] = ""
    # One string, since pandas copies attrs at every operation.
    table.attrs["skipped"] = "\n".join(
        f"frame {s.frame}: {s.code}: {s.message}" for s in skipped.itertuples()
    )
    table.attrs["times"] = trajectory.timing.note
    return table


def _checked_analysis(exposure: object, search_range: object, memory: object) -> dict[str, Any]:
    """The options that bear on no fit, as the manifest has them."""
    if search_range is not None and (search_range := finite_number("search_range", search_range)) <= 0:
        raise InputError(f"search_range is a distance in µm above 0, and cannot be {search_range:g}.")
    return {
        "exposure": checked_exposure(exposure),
        "search_range": search_range,
        "memory": None if memory is None else whole_number("memory", memory, 0, MAX_MEMORY),
    }


def _check_usable(movie: Movie, frames: range, correction: Correction) -> None:
    """A fault of every frame, such as a wrong dark level, is a mistake and not an empty movie."""
    errors = []
    for frame in frames[:: len(frames) // FRAMES_TRIED + 1]:
        try:
            correction.frame(movie, frame)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _title(movie: Movie) -> str:
    if not movie.paths:
        return ""
    ends = dict.fromkeys(path.name for path in (movie.paths[0], movie.paths[-1]))
    return " to ".join(ends).encode(errors="replace").decode()
