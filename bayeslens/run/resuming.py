"""Whether a folder holds a run of this very movie and these options, and which of its frames are done."""

import hashlib
import json
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.movie import Movie
from bayeslens.report.settings import prior_text
from bayeslens.storage.folder import Entry, Folder, Manifest

_TRIED_AGAIN = ("unreadable", "failed")  # their causes may have passed
_FRAMES_COMPARED = 200
_MISREAD = (
    " If the files have not changed, the release that began this folder misread them, as it did HoloPy's "
    "TIFFs and 10- and 12-bit video and PGM. `bayeslens report` still reads the folder."
)

Settings = tuple[dict[str, Any], dict[str, Any], dict[str, Any]]  # optics, priors and options


def check_same(folder: Folder, stored: Manifest, wanted: Manifest) -> None:
    """Refuse a run that differs from the folder's. Digests that `wanted` lacks are passed over."""
    changed = [name for name, digest in wanted.digests.items() if digest != stored.digests.get(name)]
    found = [f"the {name} is not the same" for name in changed]
    if stored.frames != wanted.frames and not changed:
        old, new = (":".join(map(str, each.frames)) for each in (stored, wanted))
        found.append(f"frames was {old} and is now {new}")
    found += differences(*((each.optics, each.priors, each.options) for each in (stored, wanted)))
    if found:
        _refuse(folder, found, pixels_differ=bool(changed))


def differences(stored: Settings, wanted: Settings) -> list[str]:
    """A clause for each. They are compared as they are once stored, where a tuple becomes a list."""
    before, now = (
        json.loads(
            json.dumps(optics | {f"the prior of {name}": each for name, each in priors.items()} | options)
        )
        for optics, priors, options in (stored, wanted)
    )
    return [
        f"{name} was {_shown(before.get(name))} and is now {_shown(now.get(name))}"
        for name in before | now
        if before.get(name) != now.get(name)
    ]


def finished_frames(folder: Folder, movie: Movie, frames: range) -> set[int]:
    """The frames that need no more work. A movie's own digest skims it, so their pixels are compared too."""
    digests = {entry.frame: entry.digest for entry in folder.entries(frames) if _finished(folder, entry)}
    for frame in list(digests)[:: len(digests) // _FRAMES_COMPARED + 1]:
        now = digests[frame]
        with suppress(InputError):
            now = pixel_digest(movie.read(frame))
        if now != digests[frame]:
            _refuse(folder, [f"frame {frame} of the movie is not the same"], pixels_differ=True)
    return set(digests)


def pixel_digest(pixels: np.ndarray) -> str:
    return hashlib.sha256(pixels.tobytes()).hexdigest()


def _finished(folder: Folder, entry: Entry) -> bool:
    if any(code in _TRIED_AGAIN for code, _ in entry.skipped):
        return False
    return all(record for _, record in folder.changed(entry))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return prior_text(value)
    return "the default" if value is None else str(value)


def _refuse(folder: Folder, found: list[str], *, pixels_differ: bool) -> NoReturn:
    stored = folder.manifest()
    misread = pixels_differ and stored is not None and stored.began_with == 1  # its readers had faults
    raise InputError(
        f"{folder.path} holds a different run: {'; '.join(found)}. "
        "Give the same input and options to resume it, or choose another output."
        + (_MISREAD if misread else "")
    )
