"""bayeslens resume: go on with a stored run."""

import argparse

import bayeslens as bl
from bayeslens.cli import calibrate, options, runs, terminal
from bayeslens.cli.parser import Commands
from bayeslens.storage.paths import expanded


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "resume",
        help="go on with a run that was stopped or has not converged",
        description="Go on from the saved state, to the draws that an unbroken run would have given.",
    )
    parser.add_argument("file", metavar="FILE", help="a run that `bayeslens sample` or `calibrate` wrote")
    options.add_draws(parser)
    options.add_doubtful(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from bayeslens.storage import calibration

    file = expanded(args.file)
    calibration.is_calibration(file)  # refuses a wrong file before the sampler's libraries load
    with runs.saying_how_to_resume(file, resuming=True), runs.printing_notices():
        result = bl.resume(file, draws=args.draws, doubtful=bool(args.doubtful))
    if isinstance(result, bl.Calibration):
        calibrate.show(result)
        return terminal.DONE
    return runs.show(result, file)
