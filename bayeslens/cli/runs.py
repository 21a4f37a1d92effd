"""How the commands that sample begin and end."""

import argparse
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bayeslens import shell
from bayeslens.cli import terminal
from bayeslens.errors import InputError
from bayeslens.notices import heard_by
from bayeslens.storage.paths import expanded

if TYPE_CHECKING:
    from bayeslens.report.result import Result
    from bayeslens.storage.outputs import Output


def check_not_an_input(out: Path, *inputs: str | None) -> None:
    """By whatever path or link they are named."""
    for path in filter(None, inputs):
        with suppress(OSError):
            if out.samefile(expanded(path)):
                raise InputError(f"--out {out} is one of the inputs. Choose another name.")


def output(args: argparse.Namespace, kind: str, *images: str) -> AbstractContextManager["Output"]:
    """Claim --out before the images are read, or the sampler's libraries loaded."""
    from bayeslens.storage import outputs

    out = expanded(args.out, "--out")
    check_not_an_input(
        out, *images, args.config, args.microscope, *(args.background or ()), *(args.dark or ())
    )
    return outputs.output(out, kind, overwrite=bool(args.overwrite))


def printing_notices() -> AbstractContextManager[None]:
    return heard_by(lambda text: terminal.remark(f"note: {text}"))


@contextmanager
def saying_how_to_resume(path: str | Path, *, resuming: bool = False) -> Iterator[None]:
    """Add to a Ctrl-C the command that goes on, if this run has saved anything."""
    before = _written(path)
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if resuming or _written(path) != before:
            interrupt.add_note(f"The run is saved. Go on with: {shell.command('resume', path)}")
        else:
            interrupt.add_note("Sampling had not begun, so nothing was saved. Run the same command again.")
        raise


def _written(path: str | Path) -> int | None:
    try:
        return Path(path).stat().st_mtime_ns
    except OSError:
        return None


def show(result: "Result", path: str | Path, *, truth: Mapping[str, float] | None = None) -> int:
    """Print a run's table and warnings, and return the exit status of the command that made it."""
    from bayeslens.report.result import as_text

    print(as_text(result, truth=truth))
    warn(result, path)
    if result.withheld:
        return terminal.NO_ANSWER
    return terminal.DONE if result.converged else terminal.NOT_CONVERGED


def warn(result: "Result", path: str | Path) -> None:
    for warning in result.warnings:
        # A Result does not know where it is stored.
        message = warning.message.replace("bayeslens resume FILE", shell.command("resume", path))
        terminal.remark(f"warning: {warning.code}: {message}")
