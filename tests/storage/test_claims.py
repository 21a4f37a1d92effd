import errno
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from bayeslens import InputError
from bayeslens.storage import atomic
from bayeslens.storage.claims import claim, claim_folder

# Stops for good between writing a temporary file and moving it into place.
STUCK_WRITER = """
import os, sys
from bayeslens.storage import atomic, claims
os.fsync = lambda _: (print(flush=True), sys.stdin.read())
with claims.claim(sys.argv[1]):
    atomic.replace(sys.argv[1], b"half")
"""


def enter(context):
    with ExitStack() as stack:
        stack.enter_context(context)


def test_a_claim_leaves_nothing_behind_even_after_an_error(tmp_path):
    with pytest.raises(KeyboardInterrupt), claim(tmp_path / "run.h5"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"), [("none/run.h5", "no folder"), (".", "is a folder"), ("a" * 300, "too long")]
)
def test_an_output_that_cannot_be_written_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=f"cannot be written.*{message}"):
        enter(claim(tmp_path / name))


def test_an_empty_name_is_refused():
    with pytest.raises(InputError, match="name is empty"):
        enter(claim(""))


def test_a_live_run_keeps_others_out_and_a_killed_one_does_not(tmp_path):
    path = tmp_path / "run [1].h5"
    command = [sys.executable, "-c", STUCK_WRITER, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        for _ in range(2):
            with pytest.raises(InputError, match="Another run"):
                enter(claim(path))
        enter(claim(tmp_path / "other.h5"))
        writer.kill()
    assert len(list(tmp_path.iterdir())) == 2
    enter(claim(path))
    assert not list(tmp_path.iterdir())


def test_a_folder_is_made_and_held_by_one_run(tmp_path):
    folder = tmp_path / "runs" / "first"
    with claim_folder(folder), pytest.raises(InputError, match="Another run"):
        enter(claim_folder(folder))
    assert not list(folder.iterdir())


def test_a_file_is_refused_where_a_folder_is_needed(tmp_path):
    (tmp_path / "run").touch()
    with pytest.raises(InputError, match="is a file"):
        enter(claim_folder(tmp_path / "run"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_a_disk_with_no_locks_refuses_no_run_even_after_a_kill(code, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    (tmp_path / ".bayeslens.lock").write_text("1\nanother node\n")
    with claim_folder(tmp_path), claim(tmp_path / "run.h5"):
        atomic.replace(tmp_path / "run.h5", b"done")
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


def test_a_replace_waits_for_a_reader_but_not_for_ever(tmp_path, monkeypatch):
    waited, move = [], type(tmp_path).replace

    def blocked(source, target):
        if sum(waited) < held:
            raise PermissionError(errno.EACCES, "Access is denied")
        move(source, target)

    monkeypatch.setattr(type(tmp_path), "replace", blocked)
    monkeypatch.setattr(atomic.time, "sleep", waited.append)
    held = 1
    atomic.replace(tmp_path / "run.h5", b"first")
    held = 60
    with pytest.raises(InputError, match=r"Access is denied.*last good copy"):
        atomic.replace(tmp_path / "run.h5", b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
