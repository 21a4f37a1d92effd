"""--config: options from a TOML file, read as if they had been typed before the flags."""

import argparse
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bayeslens.cli.parser import Parser, suggestion
from bayeslens.errors import InputError
from bayeslens.images.formats.text import read_text

# Tables that only tidy the file.
_SECTIONS = ("optics", "input", "fit", "sphere")


def fill(args: argparse.Namespace, parser: Parser, commands: Iterable[Parser]) -> None:
    """Set the options that `args` lacks. One file serves all commands, so each skips the others' keys."""
    known = {name for command in commands for name in command.options} - {"config"}
    seen = set()
    for key, value in _entries(_document(args.config)):
        name = "prior" if key == "priors" else key.replace("_", "-")
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"{args.config} has the key {key!r}, which is not an option.{hint}")
        if name in seen:
            raise InputError(f"{args.config} gives {name} twice.")
        seen.add(name)
        if action := parser.options.get(name):
            try:
                value = _convert(action, value)
            except argparse.ArgumentTypeError as error:
                raise InputError(f"{args.config}, key {key}: {error}") from None
            if name == "prior":
                args.prior = value + (args.prior or [])
            elif getattr(args, action.dest) is None:
                setattr(args, action.dest, value)


def _document(path: str) -> dict[str, Any]:
    try:
        # Text pasted from a web page can hold no-break spaces, which nobody can see.
        return tomllib.loads(read_text(path).replace("\N{NO-BREAK SPACE}", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Lines look like wavelength = 0.66 or background = 'bg*.tif'."
        ) from None


def _entries(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if key in _SECTIONS and isinstance(value, dict):
            yield from value.items()
        else:
            yield key, value


def _convert(action: argparse.Action, value: Any) -> Any:
    """Pass a TOML value through the reader that its flag has."""
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise argparse.ArgumentTypeError(f"it must be true or false, not {value!r}")
        return value
    if action.dest == "prior" and isinstance(value, dict):
        value = [f"{name}={_prior_text(prior)}" for name, prior in value.items()]

    if action.dest == "pixel_size" and isinstance(value, list):
        value = " ".join(map(str, value))

    items = value if isinstance(value, list) else [value]
    many = action.nargs == "+" or action.dest == "prior"
    if not many and len(items) != (action.nargs or 1):
        raise argparse.ArgumentTypeError(
            f"it takes {action.nargs or 'one'} value{'s' if action.nargs else ''}"
        )
    if any(isinstance(item, bool | list | dict) for item in items):
        raise argparse.ArgumentTypeError(f"it takes numbers or text, not {value!r}")
    read = action.type if callable(action.type) else _as_a_shell_would
    values = [read(str(item)) for item in items]
    return values if many or action.nargs else values[0]


def _prior_text(prior: Any) -> str:
    return f"uniform:{','.join(map(str, prior))}" if isinstance(prior, list) else str(prior)


def _as_a_shell_would(text: str) -> str:
    return str(Path(text).expanduser()) if text.startswith("~/") else text
