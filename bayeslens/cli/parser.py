"""argparse, made to give one message for a mistake, and the readers of single values."""

import argparse
import difflib
import math
import re
from collections.abc import Callable, Collection
from typing import Any, NoReturn, TypeAlias

from bayeslens.errors import InputError, one_of

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


class Parser(argparse.ArgumentParser):
    """No option has a default here: None means not given, so --config and then the library can fill it."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # argparse's own pattern takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    @property
    def options(self) -> dict[str, argparse.Action]:
        """Every option but --help, by its name without the leading dashes. A flag's negation is none."""
        flags = {
            flag: action
            for action in self._actions
            for flag in action.option_strings
            if not flag.startswith("--no-")
        }
        return {flag[2:]: action for flag, action in flags.items() if action.dest != "help"}

    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"{message.rstrip('.?')}{'?' if message.endswith('?') else '.'} See `{self.prog} --help`."
        )

    def refuse(self, word: str) -> NoReturn:
        """Report a word on the command line that nothing took."""
        if not word.startswith("-"):
            self.error(f"{word!r} is one argument too many")
        flag = word.partition("=")[0]
        self.error(f"There is no option {flag}.{suggestion(flag.lstrip('-'), self.options, prefix='--')}")


def suggestion(name: str, known: Collection[str], *, prefix: str = "") -> str:
    """A sentence that offers the nearest known name, or nothing."""
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    return f" Did you mean {prefix}{nearest[0]}?" if nearest else ""


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the options `names` that the user gave, as keywords."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def require(values: Collection[str], *names: str) -> None:
    """Refuse to go on unless all of `names` are among `values`."""
    if missing := [f"--{name.replace('_', '-')}" for name in names if name not in values]:
        raise InputError(f"Missing {', '.join(missing)}: give each as a flag or in a --config file.")


def number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.66, with no unit")
    return value


def whole(text: str) -> int:
    if re.fullmatch(r"\s*[1-9]\d?\d?([.,]\d{3})+\s*", text):
        raise argparse.ArgumentTypeError(
            f"the mark in {text!r} may be decimal or may group thousands, so write a whole number without it"
        )
    try:
        return int(re.sub(r"(?<=\d)\.0*$", "", text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not a whole number") from None


def choice(choices: Collection[str]) -> Callable[[str], str]:
    """A reader that takes one of `choices`, and suggests the nearest to anything else."""

    def read(text: str) -> str:
        try:
            return one_of("it", text, choices)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read
