"""The verb for a microscope: calibrate."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError, one_of
from bayeslens.images.correction import Correction
from bayeslens.images.hologram import Hologram, checked_center, checked_size
from bayeslens.images.loading import movie_optics, open_movie
from bayeslens.images.movie import Movie, Source
from bayeslens.images.provenance import gathered, inputs_of
from bayeslens.images.series import Series
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import MICROSCOPES, PARAMETERS
from bayeslens.priors.distributions import Priors
from bayeslens.priors.specs import Stored
from bayeslens.report.calibration import Calibration
from bayeslens.run import afresh, beads
from bayeslens.run.inputs import checked_frames, checked_priors, checked_workers
from bayeslens.run.modelling import Modelling
from bayeslens.run.options import check_options
from bayeslens.run.resuming import differences
from bayeslens.run.windows import Cutter, perform
from bayeslens.run.workers import Pool, local_pool
from bayeslens.runtime.progress import heartbeat
from bayeslens.storage import calibration
from bayeslens.storage.calibration import Bead, CalibrationRecord
from bayeslens.storage.outputs import Output, output
from bayeslens.storage.paths import PathLike
from bayeslens.storage.runfile import versions
from bayeslens.storage.stamp import STAMP

MOST_BEADS = 24  # beyond which the scatter between spheres, and not their number, limits a calibration
MATERIAL = ("index", "absorption")
KINDS = ("model", "noise", "microscope")  # the options on which a calibration depends
DRAWS = 1000


def calibrate(
    images: Source | Hologram | Sequence[Hologram],
    optics: Optics | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    frames: range | slice | None = None,
    background: Source | float | None = None,
    dark: Source | float | None = None,
    center: tuple[float, float] | None = None,
    size: int | None = None,
    channel: int | str | None = None,
    series: Series | None = None,
    model: str = "lens",
    noise: str = "correlated",
    microscope: str = "unknown",
    seed: int | None = None,
    draws: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Calibration:
    """Learn one microscope from up to 24 beads: a joint posterior over its terms, alpha and beta.

    Give the result, or its file, to `Posterior` or `track` as their `microscope`. The options not described
    here are those of `track`.

    Args:
        images: Images or a movie of the beads, or a list of Holograms.
        priors: One on `index` is of the one material that all the beads share, and one on `radius` is of each
            bead. With the latter, one on `pixel_size` lets that be measured.
        out: The HDF5 file to write. If it holds a calibration of the same input and options, that goes on.
        overwrite: Replace `out` if it is an earlier calibration. No other file is ever replaced.
        microscope: The prior: "unknown", or "ideal" to learn only alpha and beta.
        seed, draws: Of the independent draws, in each of two chains, that are stored for ArviZ.
    """
    modelling = Modelling.of(priors, model, noise, one_of("microscope", microscope, MICROSCOPES))
    workers, drawn = checked_workers(workers), check_options(1, seed=seed, draws=draws)
    with heartbeat(shown=progress), ExitStack() as stack:
        file = None
        if out is not None:
            file = stack.enter_context(output(out, calibration.KIND, overwrite=overwrite))
        stored = calibration.read(file) if file and file.path.exists() else None
        if holograms := _holograms(images, optics, frames, background, dark, center, size, channel, series):
            optics = holograms[0].optics
            modelling = modelling.under(optics)
            checked = modelling.priors_on(holograms[0])
            pool = stack.enter_context(closing(_pool(None, workers, len(holograms))))
            record = begin(modelling, checked, optics, [Bead(*each) for each in enumerate(holograms)])
        else:
            movie = open_movie(images, optics, channel, series)  # type: ignore[arg-type]
            optics, chosen = movie_optics(movie, optics), checked_frames(frames, len(movie))
            modelling = modelling.under(optics)
            checked = checked_priors(modelling, optics, movie.shape)
            center, size = None if center is None else checked_center(center, movie.shape), checked_size(size)
            correction = Correction(movie, optics, background=background, dark=dark)
            cutter = Cutter(
                correction=correction, notes=movie.notes, center=center, size=size, modelling=modelling
            )
            pool = stack.enter_context(closing(_pool(cutter, workers, MOST_BEADS)))
            record = _from_movie(begin(modelling, checked, optics, []), pool, movie, chosen)
            used = (bead.frame for bead in record.beads)
            record = dataclasses.replace(record, inputs=inputs_of(movie, used, background, dark))
        material = [name for name in MATERIAL if name in checked.given and name in checked.free]
        options = record.options | {"seed": drawn.seed, "draws": drawn.draws or DRAWS}
        record = dataclasses.replace(record, shared=[*material, *record.shared], options=options)
        if not record.shared:
            raise InputError("Every parameter of the microscope is fixed, so there is nothing to calibrate.")
        if file and stored:
            _check_same(file, stored, record)
            if stored.finished or stored.stamp == STAMP:
                record = stored
            else:
                afresh.make_way(file.path)
        return _finish(record, pool, file, progress)


def resume_calibration(record: CalibrationRecord, path: Path, progress: bool) -> Calibration:
    """For the holder of the file's claim. It has the beads' pixels, so the images are not needed again."""
    if record.stamp != STAMP and not record.finished:
        afresh.make_way(path)
        unsearched = [Bead(bead.frame, bead.hologram) for bead in record.beads]
        record = dataclasses.replace(record, beads=unsearched, stamp=STAMP)
    with closing(_pool(None, None, sum(not bead.look for bead in record.beads))) as pool:
        return _finish(record, pool, Output(path), progress)


def begin(modelling: Modelling, priors: Priors, optics: Optics, chosen: list[Bead]) -> CalibrationRecord:
    """A calibration of every free parameter of the microscope, before any search."""
    return CalibrationRecord(
        optics=optics,
        priors={name: prior.spec for name, prior in modelling.priors.items()},
        options={name: getattr(modelling, name) for name in KINDS} | {"seed": 0, "draws": DRAWS},
        shared=[name for name in priors.names if PARAMETERS[name].owner == "microscope"],
        beads=chosen,
        notes=priors.notes,
        inputs=gathered(bead.hologram.inputs for bead in chosen),
        versions=versions(),
    )


def _pool(cutter: Cutter | None, workers: int | None, tasks: int) -> Pool:
    return local_pool(functools.partial(perform, cutter), workers, tasks)


def _holograms(images: object, optics: Optics | None, *reading: object) -> list[Hologram]:
    """The images, if they are Holograms already."""
    given: list[Any] = list(images) if isinstance(images, list | tuple) else [images]
    if not given or not all(isinstance(each, Hologram) for each in given):
        return []
    if any(option is not None for option in reading):
        raise InputError("Holograms are cut already: drop the options for reading images.")
    if any(each.optics != (optics or given[0].optics) for each in given):
        raise InputError("These Holograms have different optics, and a calibration holds for only one set.")
    if len(given) > MOST_BEADS:
        raise InputError(f"A calibration uses at most {MOST_BEADS} spheres. Choose among these {len(given)}.")
    return given


def _from_movie(record: CalibrationRecord, pool: Pool, movie: Movie, frames: range) -> CalibrationRecord:
    chosen, omissions, spare = beads.choose(pool, movie, frames, MOST_BEADS)
    if not chosen:
        raise InputError(f"There is no single sphere to calibrate on. {omissions[0].message}")
    notes = [*movie.notes, *record.notes]
    if spare or len(frames) > MOST_BEADS:
        notes.append(
            f"A calibration uses at most {MOST_BEADS} spheres, from frames spread through the input."
        )
    return dataclasses.replace(record, beads=chosen, omissions=omissions, notes=notes)


def _kinds(record: CalibrationRecord) -> dict[str, Any]:
    return {name: record.options[name] for name in KINDS}


def _check_same(out: Output, stored: CalibrationRecord, wanted: CalibrationRecord) -> None:
    found = differences(*((vars(each.optics), each.priors, _kinds(each)) for each in (stored, wanted)))
    pairs = zip(stored.beads, wanted.beads, strict=False)
    if len(stored.beads) != len(wanted.beads) or not all(
        np.array_equal(old.hologram.image, new.hologram.image) for old, new in pairs
    ):
        found = found or ["its spheres' pixels are not the same"]
    if found:
        raise InputError(
            f"{out} holds a different calibration: {'; '.join(found)}. Give the same input and options to "
            "resume it, or replace it with --overwrite (in Python, overwrite=True)."
        )


def _finish(record: CalibrationRecord, pool: Pool, out: Output | None, progress: bool) -> Calibration:
    def save(now: CalibrationRecord) -> None:
        if out is not None:
            calibration.write(out, now)
            out.saved()

    modelling = Modelling(
        priors={name: Stored(spec) for name, spec in record.priors.items()}, **_kinds(record)
    )
    result = Calibration(beads.complete(record, modelling, pool, save, fewest=1, progress=progress))
    if not result._record.learned:
        reasons = result.spheres.drop_duplicates("code")["message"]
        raise InputError(f"None of the spheres can be used to calibrate. {' '.join(reasons)}")
    return result
