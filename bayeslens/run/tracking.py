"""The verb for a movie: track."""

import functools
import os
from collections.abc import Mapping
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING, Any

from bayeslens.images.loading import open_movie
from bayeslens.images.movie import Source
from bayeslens.images.series import Series
from bayeslens.model.optics import Optics
from bayeslens.report.trajectory import Trajectory
from bayeslens.run import cluster
from bayeslens.run.blocks import fit_in_blocks
from bayeslens.run.clocks import Times
from bayeslens.run.fitting import fit_frames, say_how_long
from bayeslens.run.inputs import checked_workers
from bayeslens.run.modelling import Microscope, Modelling
from bayeslens.run.opening import MovieRun, begin_or_take_up, claimed
from bayeslens.run.request import Footage, Linking, Request
from bayeslens.run.sharing import learn_what_is_shared
from bayeslens.run.windows import perform
from bayeslens.run.workers import Pool, local_pool
from bayeslens.runtime.progress import heartbeat
from bayeslens.storage.folder import SKIPPED, TRAJECTORY, Folder
from bayeslens.storage.paths import expanded

if TYPE_CHECKING:
    import pandas as pd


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
    celsius: float | None = None,
    viscosity: float | None = None,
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
    same_sphere: bool | None = None,
    fast: bool = False,
    independent: bool = False,
    seed: int | None = None,
    draws: int | None = None,
    engine: str = "emcee",
    walkers: int | None = None,
    temperatures: int | None = None,
    workers: int | None = None,
    client: Any = None,
    doubtful: bool = False,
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
            A video's may be only those of playback, so its motion is reported only with `fps` or `times`.
        times: In place of either, the seconds of every frame of the movie, or a text file of them.
        exposure: Of a frame in seconds, whose blur lowers diffusion. By default it is the one that the
            movie states, or else it is integrated out.
        search_range: How far a sphere may be from where its particle is expected, in µm in x and y.
        memory: In how many frames in a row a particle may be missed; 5 by default.
        celsius, viscosity: Of the medium, the second in mPa s, and by default water's if the index is. They
            give the report a trap's stiffness, the hydrodynamic radius and the density.
            These seven are stored, and may be given or changed at a later call. That fits again only the
            particles whose links it changes.
        frames: Which to fit, counted from 0, such as `range(100, 200)`. By default all.
        background: As for `load_hologram`. "median" is the movie's own, which suits spheres that move.
        center: Fit only the sphere nearest to this (column, row) in each frame. By default, every sphere.
        microscope: By default "unknown": one is learned for the movie, and saved in `out` as microscope.h5.
            A calibration, or its file, takes its place and supplies the optics.
        same_sphere: Whether each particle has one radius, index and absorption over all its frames. By
            default it has, unless its frames show a change, as a droplet's may.
        fast: Give each frame Laplace's approximation, from the last frame's fit, wherever that holds. Only
            the other rows have chains and a file.
        independent: Take each sphere of each image for a bead of its own, as `population` needs.
        seed: The same seed gives the same table on any workers. By default one is chosen, and stored.
        workers: How many local processes. By default one a core.
        client: A Dask `Client`, or its scheduler's address, to do the work in their place.
        doubtful: Give a row's values even under the warning `misfit`. Without it, the row keeps x and y.

    Returns:
        A row a sphere a frame: frame (the camera's count), particle, x, y, z, t, the other parameters,
        NAME_sd for each, converged, warnings (codes, with spaces between), file (its posterior, within
        `out`), source, NAME_sd_noise for each parameter (its sd without the error that frames share), and
        image (its place in the movie). With `fast`, method says whether it is by laplace or by chains.
        `load(out)` gives the particles' motion.
        `table.attrs["skipped"]` has a line for each frame, or thing in one, that gave no row.
        `table.attrs["times"]` says where `t` comes from.
    """
    with heartbeat(shown=progress):
        workers = checked_workers(workers, client)
        out = None if out is None else expanded(out, "out")
        modelling = Modelling.of(priors, model, noise, "unknown" if microscope is None else microscope)
        if optics is None and modelling.calibration:
            optics = modelling.calibration.optics
        movie = open_movie(movie, optics, channel, series)
        request = Request.checked(
            Footage.checked(movie, optics, frames, center, size),
            Linking.checked(
                movie,
                fps=fps,
                times=times,
                exposure=exposure,
                search_range=search_range,
                memory=memory,
                celsius=celsius,
                viscosity=viscosity,
            ),
            modelling,
            named=priors or (),
            same_sphere=same_sphere,
            fast=fast,
            independent=independent,
            sampling={
                "seed": seed,
                "draws": draws,
                "engine": engine,
                "walkers": walkers,
                "temperatures": temperatures,
            },
            unchosen=_unchosen(
                walkers=walkers, channel=channel, microscope=microscope, same_sphere=same_sphere
            ),
        )

        with nullcontext() if client is None else cluster.connected(client) as client, claimed(out) as folder:
            run = begin_or_take_up(folder, request, background, dark, progress)
            if not run.settled:
                with closing(_pool(run, workers, client)) as pool:
                    say_how_long(run, pool, progress)
                    fit = fit_in_blocks if run.request.fast else fit_frames
                    fit(run, learn_what_is_shared(run, pool, progress), pool, progress)
            return _tabulate(folder, kept=out is not None, doubtful=doubtful)


def _unchosen(**options: object) -> list[str]:
    return [name for name, value in options.items() if value is None]


def _pool(run: MovieRun, workers: int | None, client: Any) -> Pool:
    work = functools.partial(perform, run.cutter)
    frames = len(run.request.footage.frames)
    # Where particles share spheres, one more frame can bring work in all the others.
    tasks = frames - len(run.done) if run.request.same_sphere is False else frames
    return local_pool(work, workers, tasks) if client is None else cluster.Cluster(work, client)


def _tabulate(folder: Folder, *, kept: bool, doubtful: bool) -> "pd.DataFrame":
    trajectory = Trajectory(folder, doubtful=doubtful)
    table, skipped = trajectory.table(), trajectory.skipped
    folder.write_table(SKIPPED, skipped)
    folder.write_table(TRAJECTORY, table)
    if not kept:
        table["file"] = ""
    return table
