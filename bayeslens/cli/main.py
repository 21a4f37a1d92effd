"""The `bayeslens` command."""

import sys
from collections.abc import Sequence

from bayeslens import __version__
from bayeslens.cli import (
    calibrate,
    compare,
    config,
    demo,
    options,
    population,
    preview,
    report,
    resume,
    sample,
    simulate,
    terminal,
    track,
)
from bayeslens.cli.parser import Parser
from bayeslens.errors import InputError, described, lacks_memory
from bayeslens.runtime import interrupts

# Each has `register(commands)`, which adds its parser and sets `run`: the arguments → an exit status.
COMMANDS = (demo, simulate, preview, sample, resume, calibrate, track, report, compare, population)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    terminal.prepare()
    try:
        with terminal.flushing(), interrupts.unmasked():
            return _run(sys.argv[1:] if argv is None else argv)
    except BrokenPipeError:
        return terminal.PIPE_CLOSED
    except Exception as error:
        if lacks_memory(error):
            terminal.remark(f"bayeslens: error: {described(error)}.")
        elif isinstance(error, InputError | OSError):
            terminal.remark(f"bayeslens: error: {error}")
        else:
            raise
        return terminal.BAD_INPUT
    except KeyboardInterrupt as interrupt:
        # A command says how to go on by adding a note.
        terminal.remark(" ".join(["\nInterrupted.", *getattr(interrupt, "__notes__", ())]))
        return terminal.INTERRUPTED


def _run(argv: Sequence[str]) -> int:
    parser = Parser(
        prog="bayeslens",
        description="Posteriors for a colloidal sphere's position, radius and index, from its hologram.",
        epilog="Lengths are in µm and angles in radians. Exit status: 0 done, 2 bad input, 3 saved but not "
        "converged, 4 saved but with no answer.",
    )
    parser.add_argument("--version", action="version", version=f"bayeslens {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)

    args, unknown = parser.parse_known_args(options.with_pair_joined(argv))
    chosen = commands.choices.get(args.command, parser)
    if unknown:
        chosen.refuse(unknown[0])
    if not args.command:
        parser.print_help(sys.stderr)
        return terminal.BAD_INPUT
    if getattr(args, "config", None) is not None:
        config.fill(args, chosen, commands.choices.values())
    return args.run(args)
