"""bayeslens compare: which model fits."""

import argparse
import json

import bayeslens as bl
from bayeslens.cli import runs, terminal
from bayeslens.cli.parser import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "compare",
        help="give the odds between runs of the same pixels",
        description="Print each run's log evidence, and its probability if all were equally likely before.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="two or more runs of `bayeslens sample`")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with runs.printing_notices():
        comparison = bl.compare(*args.files)
    print(json.dumps(comparison, indent=2, allow_nan=False) if args.json else comparison.text)
    for warning in comparison["warnings"]:
        terminal.remark("warning: {code}: {message}".format(**warning))
    return terminal.DONE
