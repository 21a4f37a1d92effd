"""Choosing the one channel of a colour frame that holds the laser's light."""

import numpy as np

from bayeslens.errors import InputError, one_of, whole_number

COLORS = ("red", "green", "blue")


def channel_number(channel: int | str) -> int:
    """Return the index of a channel given as a number, a colour or a colour's initial."""
    if not isinstance(channel, str):
        return whole_number("channel", channel, 0, 99)
    name = channel.strip().lower()
    if name.isdecimal():
        return channel_number(int(name))
    initials = {color[0]: color for color in COLORS}
    return COLORS.index(one_of("channel", initials.get(name, name), COLORS))


def laser_channel(frame: np.ndarray) -> int | None:
    """The channel of (rows, columns, channels) that varies most; None if they are all the same."""
    if all(np.array_equal(frame[..., 0], plane, equal_nan=True) for plane in np.moveaxis(frame, 2, 0)[1:]):
        return None
    sample = np.ma.masked_invalid(frame[::3, ::3].reshape(-1, frame.shape[2]).astype(float))
    return int(sample.std(axis=0).argmax())


def channel_note(channel: int, count: int) -> str:
    """Tell the user which of `count` channels was chosen."""
    name = f"the {COLORS[channel]} channel" if count == len(COLORS) else f"channel {channel} of {count}"
    return f"Used {name}, which has the most contrast; the channel option chooses another."


def take_channel(frame: np.ndarray, channel: int | None, name: str) -> np.ndarray:
    """One plane of (rows, columns, channels). A grey frame stands for every colour."""
    count = frame.shape[2]
    if channel is not None and channel >= (len(COLORS) if count == 1 else count):
        raise InputError(f"{name} has no channel {channel}: it has {count}, counted from 0.")
    return frame[..., 0 if count == 1 else channel or 0]
