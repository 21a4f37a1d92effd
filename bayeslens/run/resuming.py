"""Whether a folder holds a run of this very movie and these options, and how that run goes on."""

import dataclasses
import json
from collections.abc import Collection, Mapping
from typing import Any, NoReturn

from bayeslens.errors import InputError
from bayeslens.notices import notify
from bayeslens.report.settings import prior_text
from bayeslens.run import afresh
from bayeslens.storage import blocks
from bayeslens.storage.blocks import Block
from bayeslens.storage.folder import MICROSCOPE, Entry, Folder, Manifest
from bayeslens.storage.stamp import STAMP

_AFTER_THE_FITS = (
    "fps",
    "clock",
    "exposure",
    "search_range",
    "memory",
    "celsius",
    "viscosity",
    "carry_over",
)  # of a manifest
_MISREAD = (
    " If the files have not changed, the release that began this folder read them otherwise. "
    "`bayeslens report` still reads the folder."
)

Settings = tuple[dict[str, Any], dict[str, Any], dict[str, Any]]  # optics, priors and options


def check_same(folder: Folder, stored: Manifest, wanted: Manifest) -> None:
    """Refuse a run that differs from the folder's, but for having more frames."""
    found = []
    if not set(range(*stored.frames)) <= set(range(*wanted.frames)):
        old, new = (":".join(map(str, each.frames)) for each in (stored, wanted))
        found.append(f"frames was {old} and is now {new}")
    # What the user left to the default both times is no change of theirs, whatever the releases chose.
    unchosen = [
        name
        for name in wanted.default_options
        if stored.stamp != STAMP and (name in stored.default_options or name not in stored.options)
    ]
    # An earlier release left same_sphere out if it was False. If it was True, the links could not change.
    links = {name: getattr(wanted, name) for name in ("search_range", "memory") if name in stored.options}
    settings = [
        (each.optics, each.priors, {name: value for name, value in options.items() if name not in unchosen})
        for each, options in (
            (stored, {"same_sphere": False} | stored.options),
            (wanted, wanted.options | links),
        )
    ]
    if found := found + differences(*settings):
        _refuse(folder, found)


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


def take_up(
    folder: Folder, stored: Manifest, wanted: Manifest, checksums: dict[int, str], *, own_median: bool
) -> set[int]:
    """Make a folder ready for the `wanted` run, and return the frames that need no more work.

    Args:
        checksums: Of each wanted frame that can be read now.
        own_median: The background is the movie's median, and so changes when the movie gains a frame.
    """
    known, done = folder.checksums(), set()
    for entry in folder.entries(range(*stored.frames)):
        if entry.digest:
            known[entry.frame] = entry.digest
        if _finished(folder, entry, checksums, retry=stored.stamp == STAMP):
            done.add(entry.frame)
    if stored.options.get("fast"):  # in which only a block marks frames as done
        whole = (
            block for block in blocks.stored(folder) if _is_whole(folder, block, checksums, done, stored)
        )
        done = {frame for block in whole for frame in block.frames}
    gained = bool(checksums.keys() - known.keys())
    changed = [name for name, digest in wanted.digests.items() if digest != stored.digests.get(name)]
    if new_median := own_median and gained and "background" in changed:
        changed.remove("background")
    other = [frame for frame, checksum in checksums.items() if known.get(frame, checksum) != checksum]
    if found := [f"frame {frame} of the movie" for frame in other[:1]] + [f"the {name}" for name in changed]:
        _refuse(folder, [f"{each} is not the same" for each in found], misread=stored.stamp != STAMP)

    if stored.stamp != STAMP and len(done) == len(range(*wanted.frames)):
        updated = dataclasses.replace(stored, **{name: getattr(wanted, name) for name in _AFTER_THE_FITS})
        if updated != stored:
            folder.begin(updated)
        return done
    if stored.stamp != STAMP:
        why = f"{afresh.WHY}, and has frames left to fit"
    elif new_median or (gained and _shares_too_little(folder, stored, done)):
        why = "has gained frames, which change what all its frames share"
    else:
        folder.begin(dataclasses.replace(wanted, versions=stored.versions), known | checksums)
        return done
    notify(f"The run in {folder.path} {why}. It is kept as {folder.set_aside()}, and begins afresh.")
    folder.begin(wanted, checksums)
    return set()


def _shares_too_little(folder: Folder, stored: Manifest, done: Collection[int]) -> bool:
    """Whether frames were fitted while they were too few to share a microscope."""
    return (
        bool(done) and stored.options["microscope"] == "unknown" and not (folder.path / MICROSCOPE).exists()
    )


def _finished(folder: Folder, entry: Entry, checksums: Mapping[int, str], *, retry: bool) -> bool:
    """`retry` a fit that failed, since its cause may have passed."""
    codes = {code for code, _ in entry.skipped}
    if ("unreadable" in codes and entry.frame in checksums) or ("failed" in codes and retry):
        return False
    return all(record for _, record in folder.changed(entry))


def _is_whole(
    folder: Folder, block: Block, checksums: Mapping[int, str], finished: Collection[int], stored: Manifest
) -> bool:
    """Whether its frames that have entries are `finished`, and none of its others is worth another try."""
    others = (Entry(frame=frame, source="", skipped=[(code, text)]) for frame, code, text in block.skipped)
    retry = stored.stamp == STAMP
    return all(frame in finished for frame in block.sampled) and all(
        _finished(folder, entry, checksums, retry=retry) for entry in others
    )


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return prior_text(value)
    return "the default" if value is None else str(value)


def _refuse(folder: Folder, found: list[str], *, misread: bool = False) -> NoReturn:
    raise InputError(
        f"{folder.path} holds a different run: {'; '.join(found)}. "
        "Give the same input and options to resume it, or choose another output."
        + (_MISREAD if misread else "")
    )
