"""The one error that bad input raises, and the checks that every stage shares."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """Something that the user supplied cannot be used. The message names it and says what to do."""


def lacks_memory(error: BaseException | None) -> bool:
    """Whether it comes of too little memory. Under a job's limit, a library may fail to load for that."""
    while error is not None:
        if isinstance(error, MemoryError) or "failed to map segment" in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False


def described(error: Exception) -> str:
    """An unforeseen error, for a message. A lack of memory is no bug, so it is said in plain words."""
    if not lacks_memory(error):
        return repr(error)
    need = f" ({error!s:.200})" if str(error) else ""
    return f"there is not enough memory{need}. Allow more, or lower --size, --draws or --workers"


def unwrapped(value: Any) -> Any:
    """The number in a NumPy scalar or in an array of no dimensions. Anything else is left as it is."""
    bare = getattr(value, "shape", None) == () and getattr(getattr(value, "dtype", None), "kind", "") in {
        *"iuf"
    }
    return value.item() if bare and not getattr(value, "mask", False) else value


def finite_number(name: str, value: object) -> float:
    """Return `value` as a float, or refuse it."""
    value = unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def in_range(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    """Return `value` as a float from `low` to `high`, or refuse it."""
    number = finite_number(name, value)
    if not low <= number <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}{unit}, not {number:g}.")
    return number


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`, or refuse it."""
    value = unwrapped(value)
    number = finite_number(name, value)
    if not number.is_integer() or not low <= number <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`, or refuse it and suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")
