"""--config: options from a TOML file, read as if they had been typed before the flags."""

import argparse
import math
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bayeslens.cli import terminal
from bayeslens.cli.parser import Parser, suggestion
from bayeslens.cli.priors import TypedPrior
from bayeslens.errors import InputError
from bayeslens.images.formats.text import read_text
from bayeslens.model.parameters import CONSTANTS, TERMS, numbered
from bayeslens.storage.paths import expanded

# Tables that only tidy the file.
_SECTIONS = ("optics", "input", "fit", "sphere")
# Two ways to say one thing. A flag for either overrides the file's entry for the other.
_ALTERNATIVES = ({"fps", "times"}, {"frame", "frames"}, {"workers", "scheduler"})
# Flags that only choose the default priors of these parameters.
_DEFAULTS = {"numerical_aperture": ("beta",), "microscope": TERMS}


def fill(args: argparse.Namespace, parser: Parser, commands: Iterable[Parser]) -> None:
    """Set the options that `args` lacks. One file serves all commands, so each skips the others' keys."""
    try:
        entries = _read(args.config, parser, commands)
    except RecursionError:
        raise InputError(f"{args.config} nests lists or tables too deeply to be a file of options.") from None
    flags = {name for name, value in vars(args).items() if value is not None}
    if "prior" in entries:
        kept = [prior for prior in entries.pop("prior") if _holds(prior, args, entries)]
        args.prior = kept + (args.prior or [])
    overridden = flags.union(*(pair for pair in _ALTERNATIVES if pair & flags))
    args.configured = entries.keys() - overridden
    for name in args.configured:
        setattr(args, name, entries[name])


def _holds(prior: TypedPrior, args: argparse.Namespace, entries: dict[str, Any]) -> bool:
    """Whether a prior of the file's stands beside the flags. If either gives way unasked, a note says so."""
    if {prior.name, numbered(prior.name)[0]} & {each.name for each in args.prior or ()}:
        return False
    whose = f"the prior on {prior.name} in {args.config}"
    for name, parameters in _DEFAULTS.items():
        if prior.name in parameters and getattr(args, name) is not None:
            terminal.remark(f"note: {whose} is used, in place of what --{name.replace('_', '-')} implies.")
    value = getattr(args, prior.name) if prior.name in CONSTANTS else None
    if value is None or (value == entries.get(prior.name) and prior.family != "fixed"):
        return True
    stated = value[0] if isinstance(value, tuple) else value
    if not isinstance(stated, str) and math.isclose(stated, prior.center):
        return True
    terminal.remark(
        f"note: --{prior.name.replace('_', '-')} overrides {whose}, and is taken as exact. "
        "To allow for its error, give --prior too."
    )
    return False


def _read(path: str, parser: Parser, commands: Iterable[Parser]) -> dict[str, Any]:
    """The entries that are for this command, as its flags would have given them."""
    known = {name for command in commands for name in command.options} - {"config"}
    seen, entries = set(), {}
    for key, value in _entries(_document(path)):
        name = "prior" if key == "priors" else key.replace("_", "-")
        if name not in known:
            raise InputError(f"{path} has the key {key!r}, which is not an option.{suggestion(name, known)}")
        if name in seen:
            raise InputError(f"{path} gives {name} twice.")
        seen.add(name)
        if action := parser.options.get(name):
            try:
                entries[action.dest] = _convert(action, value)
            except argparse.ArgumentTypeError as error:
                raise InputError(f"{path}, key {key}: {error}") from None
    return entries


def _document(path: str) -> dict[str, Any]:
    # Text pasted from a web page can hold no-break spaces, which nobody can see.
    text = read_text(expanded(path, "--config")).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text, parse_float=str)  # as typed, so that 2.000 is not yet 2.0
    except ValueError as error:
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
        raise argparse.ArgumentTypeError(f"it takes numbers or text, not {value!r:.60}")
    read = action.type if callable(action.type) else _as_a_shell_would
    values = [read(str(item)) for item in items]
    return values if many or action.nargs else values[0]


def _prior_text(prior: Any) -> str:
    return f"uniform:{','.join(map(str, prior))}" if isinstance(prior, list) else str(prior)


def _as_a_shell_would(text: str) -> str:
    return str(Path(text).expanduser()) if text.startswith("~/") else text
