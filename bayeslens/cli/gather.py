"""bayeslens report RUN.h5… --csv FILE: many runs as one table."""

import argparse
from collections import Counter

import bayeslens as bl
from bayeslens.cli import terminal
from bayeslens.storage import atomic, spreadsheets
from bayeslens.storage.paths import expanded, making_folder

_ITS_OWN = {"command", "run", "paths", "csv", "doubtful"}


def run(args: argparse.Namespace) -> int:
    for name, value in vars(args).items():
        if name not in _ITS_OWN and value is not None and value is not False:
            raise bl.InputError(
                f"--{name} does not go with --csv, which only gathers runs. Give it in another command."
            )
    with making_folder(out := expanded(args.csv, "--csv")):
        spreadsheets.check_replaceable(out)
        table = bl.table(args.paths, doubtful=bool(args.doubtful))
        atomic.replace(out, spreadsheets.as_csv(table))
    print(
        f"{out} has {len(table):,} row{'s' * (len(table) > 1)}, {table['z'].notna().sum():,} with an answer."
    )
    for code, count in Counter(" ".join(table["warnings"]).split()).items():
        first = table["file"][[code in each.split() for each in table["warnings"]]].iloc[0]
        terminal.remark(
            f"warning: {code}: In {count:,} of the rows. The first is {first}, whose report says more."
        )
    return terminal.DONE
