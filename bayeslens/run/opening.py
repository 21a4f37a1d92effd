"""A movie's folder made ready for work: begun if it is new, and taken up if it holds the same run."""

import dataclasses
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bayeslens.errors import InputError
from bayeslens.images.correction import Correction
from bayeslens.images.movie import Source
from bayeslens.images.provenance import inputs_of
from bayeslens.report.trajectory import checked_exposure
from bayeslens.run.request import Footage, Request
from bayeslens.run.resuming import check_same, take_up
from bayeslens.run.windows import Cutter
from bayeslens.runtime.progress import progress_bar
from bayeslens.storage.claims import claim_folder
from bayeslens.storage.folder import Folder, Manifest
from bayeslens.storage.particles import Particles
from bayeslens.storage.runfile import versions
from bayeslens.storage.stamp import STAMP
from bayeslens.tracking import carry_over
from bayeslens.tracking.stokes import Bath
from bayeslens.tracking.timing import timing

FRAMES_TRIED = 50


@dataclass(frozen=True, kw_only=True)
class MovieRun:
    """A `request` with its `folder`, in which some frames may be `done` already.

    If they all are, it is `settled` unless another linking can give a particle another sphere.
    """

    request: Request
    folder: Folder
    manifest: Manifest
    correction: Correction
    done: set[int]
    settled: bool

    @property
    def cutter(self) -> Cutter:
        """What a worker needs to cut a frame into windows."""
        footage = self.request.footage
        return Cutter(
            correction=self.correction,
            notes=footage.movie.notes,
            center=footage.center,
            size=footage.size,
            modelling=self.request.modelling,
        )


@contextmanager
def claimed(out: Path | None) -> Iterator[Folder]:
    """The folder `out`, or else a temporary one, which no other run may write meanwhile."""
    with ExitStack() as stack:
        folder = Folder(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(claim_folder(folder.path))
        yield folder


def begin_or_take_up(
    folder: Folder,
    request: Request,
    background: Source | float | None,
    dark: Source | float | None,
    progress: bool,
) -> MovieRun:
    """What can be refused at once is refused before the backgrounds and the frames are read."""
    if stored := folder.manifest():
        request = request.following(stored)
        _check_times_suffice(folder, request)
    else:
        folder.check_vacant()
    footage, manifest = request.footage, request.manifest()
    if stored:
        check_same(folder, stored, manifest)
    checked_exposure(manifest.exposure, timing(manifest.clock, manifest.fps, len(footage.movie)))
    Bath.of(manifest.celsius, manifest.viscosity, footage.optics.medium_index)
    manifest = dataclasses.replace(manifest, carry_over=_carry_over(footage))

    correction = Correction(footage.movie, footage.optics, background=background, dark=dark)
    manifest.digests.update(correction.fingerprints())
    inputs = inputs_of(footage.movie, footage.frames, background, dark)
    manifest = dataclasses.replace(manifest, inputs=inputs, versions=versions())
    if stored:
        own_median = isinstance(background, str) and background == "median"
        done = take_up(folder, stored, manifest, _checksums(footage, progress), own_median=own_median)
    else:
        _check_usable(footage, correction)
        folder.begin(manifest, _checksums(footage, progress))
        done = set()
    linked_first = stored and stored.stamp == STAMP and Particles(folder).places()
    settled = len(done) == len(footage.frames) and not linked_first
    return MovieRun(
        request=request, folder=folder, manifest=manifest, correction=correction, done=done, settled=settled
    )


def _check_times_suffice(folder: Folder, request: Request) -> None:
    """A movie may have grown since its folder was given their list."""
    clock, footage = request.linking.clock, request.footage
    if clock and clock.given and len(clock.readings) < footage.frames.stop:
        raise InputError(
            f"{folder.path} was given the times of {len(clock.readings)} frames, and the movie "
            f"now has {len(footage.movie)}. Give --times again, or --fps."
        )


def _carry_over(footage: Footage) -> float:
    """From the first of the frames to be fitted. Those far apart carry little into each other."""
    frames = []
    with suppress(InputError):
        for frame in footage.frames[: carry_over.FRAMES]:
            frames.append(footage.movie.read(frame))
    return carry_over.carry_over(frames)


def _check_usable(footage: Footage, correction: Correction) -> None:
    """A fault of every frame, such as a wrong dark level, is a mistake and not an empty movie."""
    errors = []
    for frame in footage.frames[:: len(footage.frames) // FRAMES_TRIED + 1]:
        try:
            correction.frame(footage.movie, frame)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _checksums(footage: Footage, progress: bool) -> dict[int, str]:
    """Of the frames that can be read."""
    frames, found = footage.frames, {}
    with progress_bar(desc="reading", total=len(frames), unit="frame", shown=progress, leave=False) as bar:
        for frame, each in zip(frames, footage.movie.checksums(frames), strict=True):
            if each:
                found[frame] = each
            bar.update()
    return found
