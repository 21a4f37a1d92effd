import shlex
from typing import NamedTuple

import pytest

from bayeslens.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line within this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        return Outcome(main(shlex.split(line)), *capsys.readouterr())

    return run


@pytest.fixture
def refusal(cli):
    """Run a command line that must be refused with one line and status 2, and return that line."""

    def run(line):
        status, out, err = cli(line)
        assert (status, out, err.count("\n")) == (2, "", 1), err
        assert err.startswith("bayeslens: error: ")
        return err

    return run
