"""bayeslens population: a batch's size and index."""

import argparse
import json

import bayeslens as bl
from bayeslens.cli import terminal
from bayeslens.cli.parser import Commands, whole


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "population",
        help="give the size and index of batches of beads, and the shifts between them",
        description="Fit kinds of particle to each batch, and hold each later batch against the first.",
    )
    add = parser.add_argument
    add(
        "folders",
        nargs="+",
        metavar="DIR",
        help="what `bayeslens track --independent` wrote, or a folder of runs",
    )
    add("--kinds", type=whole, metavar="N", help="of particle in each batch; by default the data decide")
    add("--json", action="store_true", help="print JSON in place of the tables")
    add("--html", metavar="PAGE", help="also write one self-contained page with the plots")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.html is not None:
        from bayeslens.report.pages import checked_page

        checked_page(args.html)
    population = bl.population(*args.folders, kinds=args.kinds)
    if args.html is not None:
        population.write_html(args.html)
    print(json.dumps(population, indent=2, allow_nan=False) if args.json else population.text)
    for warning in population["warnings"]:
        terminal.remark("warning: {code}: {message}".format(**warning))
    return terminal.DONE
