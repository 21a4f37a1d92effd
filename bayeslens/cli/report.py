"""bayeslens report: a stored run as text, JSON or a page."""

import argparse
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import bayeslens as bl
from bayeslens.cli import calibrate, gather, options, runs, terminal
from bayeslens.cli.parser import Commands, given, number
from bayeslens.storage.paths import PathLike, expanded

if TYPE_CHECKING:
    from bayeslens.report.movie import MovieReport

_OF_A_MOVIE = ("fps", "exposure", "celsius", "viscosity")


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "report",
        help="print a stored run, write its HTML page, or gather many into a table",
        description="Report on a run. It may still be going.",
    )
    parser.add_argument(
        "paths", metavar="FILE|DIR", nargs="+", help="what `bayeslens sample`, `calibrate` or `track` wrote"
    )
    parser.add_argument("--csv", metavar="FILE", help="gather many runs, or a folder of them, into one table")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--html", metavar="PAGE", help="also write one self-contained page with the plots")
    parser.add_argument("--fps", type=number, metavar="F", help="for a movie, if `track` was not told it")
    parser.add_argument("--exposure", type=number, metavar="S", help="likewise, in seconds")
    add_medium(parser.add_argument)
    options.add_doubtful(parser)
    parser.set_defaults(run=run)


def add_medium(add: Callable[..., Any]) -> None:
    add(
        "--celsius",
        type=number,
        metavar="T",
        help="the medium's temperature, for a trap's stiffness and more",
    )
    add(
        "--viscosity",
        type=number,
        metavar="MPA_S",
        help="the medium's; by default water's, if it has that index",
    )


def run(args: argparse.Namespace) -> int:
    if args.csv is not None:
        return gather.run(args)
    if len(args.paths) > 1:
        raise bl.InputError(
            f"A report is of one file or folder. To gather these {len(args.paths)}, give --csv FILE."
        )
    if args.html is not None:
        from bayeslens.report.pages import checked_page

        checked_page(args.html)
    args.path = expanded(args.paths[0])
    if args.path.is_dir():
        return _report_folder(args)
    for name in given(args, *_OF_A_MOVIE):
        raise bl.InputError(
            f"--{name} is for the folder of a tracked movie, and {args.path} is not a folder."
        )
    from bayeslens.storage.calibration import is_calibration

    return _report_calibration(args) if is_calibration(args.path) else _report_file(args)


def read_folder(path: PathLike, **options: Any) -> "MovieReport":
    from bayeslens.report.movie import MovieReport
    from bayeslens.report.trajectory import Trajectory
    from bayeslens.storage.folder import Folder

    return MovieReport(Trajectory(Folder(path), **options))


def warn_of_frames(movie: "MovieReport") -> None:
    for flag in movie.flags:
        terminal.remark(f"warning: {flag.code}: {flag.message}")


def _report_folder(args: argparse.Namespace) -> int:
    movie = read_folder(args.path, **given(args, *_OF_A_MOVIE, "doubtful"))
    if args.html is not None:
        movie.write_html(args.html)
    print(json.dumps(movie.json(), indent=2, allow_nan=False) if args.json else movie.text())
    warn_of_frames(movie)
    return terminal.DONE


def _report_calibration(args: argparse.Namespace) -> int:
    from bayeslens.report.calibration import Calibration
    from bayeslens.storage import calibration

    result = Calibration(calibration.read(args.path))
    if args.html is not None:
        result.write_html(args.html)
    print(json.dumps(result.json(), indent=2, allow_nan=False) if args.json else result.text())
    calibrate.warn(result)
    return terminal.DONE


def _report_file(args: argparse.Namespace) -> int:
    from bayeslens.storage import runfile

    record = runfile.read(args.path)

    from bayeslens.report.result import Result, as_json

    result = Result(record, doubtful=bool(args.doubtful))
    if args.html is not None:
        result.write_html(args.html)
    if args.json:
        print(json.dumps(as_json(result), indent=2, allow_nan=False))
        runs.warn(result, args.path)
    else:
        runs.show(result, args.path)
    return terminal.DONE
