"""A movie's warnings: one for each code, with the frames that it concerns."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from bayeslens import shell
from bayeslens.report.trajectory import DOUBTS, Trajectory

_SPANS_LISTED = 12


@dataclass(frozen=True)
class Flag:
    """A `code`, all the `frames` that have it, and a `message` that gives the first of them in full."""

    code: str
    frames: list[int]
    message: str


def find_flags(trajectory: Trajectory) -> list[Flag]:
    """First what gave no row, then the doubtful rows, then the other warnings."""
    step, flags = trajectory.frames.step, []
    for code, skipped in trajectory.skipped.groupby("code", sort=False):
        frames = sorted(set(skipped["frame"].tolist()))
        lead = "No row from" if code in ("empty", "unreadable") else "Left out of"
        flags.append(_flag(code, lead, frames, step, skipped["message"].iloc[0]))
    for code in sorted(trajectory.messages, key=lambda code: (code not in DOUBTS, code)):
        rows = trajectory.warned(code)
        file, message = trajectory.messages[code]
        # A Result does not know where it is stored.
        message = message.replace("resume FILE", f"resume {shell.quoted(trajectory.folder.path / file)}")
        flags.append(_flag(code, "In", sorted(set(rows["frame"].tolist())), step, message))
    return flags


def spans(frames: Sequence[int], step: int) -> str:
    """Such as "0-4, 7, 9-12", cut short if it is long."""
    runs = itertools.groupby(enumerate(frames), key=lambda pair: pair[1] - step * pair[0])
    groups = [[frame for _, frame in run] for _, run in runs]
    listed = [str(group[0]) if len(group) == 1 else f"{group[0]}-{group[-1]}" for group in groups]
    rest = sum(map(len, groups[_SPANS_LISTED:]))
    return ", ".join(listed[:_SPANS_LISTED]) + (f" and {rest:,} more" if rest else "")


def _flag(code: str, lead: str, frames: list[int], step: int, first: str) -> Flag:
    if len(frames) == 1:
        return Flag(code, frames, f"{lead} frame {frames[0]}. {first}")
    return Flag(
        code, frames, f"{lead} {len(frames):,} frames: {spans(frames, step)}. Frame {frames[0]}: {first}"
    )
