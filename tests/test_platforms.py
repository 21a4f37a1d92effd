"""What a cluster, Windows or a NumPy user brings."""

import errno
import functools
import io
import runpy
import shlex
import subprocess
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import bayeslens as bl
from bayeslens import shell
from bayeslens.priors.specs import to_spec
from bayeslens.run import beads, sampling
from bayeslens.runtime import compiling, progress
from bayeslens.runtime.watching import tell
from tests.spheres import OPTICS, noisy

KERNEL = "from bayeslens.runtime.compiling import compiled\n@compiled\ndef scaled(x):\n    return {} * x\n"


def test_a_full_cache_stops_no_kernel_and_never_serves_an_older_one(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    def kernel():
        compiling._digest.cache_clear()  # as in a new process
        return runpy.run_path(str(source), run_name=__name__)["scaled"]

    source = tmp_path / "kernels.py"
    source.write_text(KERNEL.format(2))
    assert kernel()(1.0) == 2
    again = kernel()
    assert (again(1.0), len(again.stats.cache_hits)) == (2, 1)
    source.write_text(KERNEL.format(30))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [kernel()(1.0), kernel()(1.0)] == [30, 30]


def test_a_kernel_is_compiled_again_if_and_only_if_something_that_it_imports_changes(tmp_path, monkeypatch):
    def value_and_hits():  # as in a new process
        compiling._digest.cache_clear()
        monkeypatch.setitem(sys.modules, "bayeslens.near", types.SimpleNamespace(**runpy.run_path(str(far))))
        kernel = runpy.run_path(str(source), run_name=__name__)["scaled"]
        return kernel(1.0), len(kernel.stats.cache_hits)

    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path)
    source, far = tmp_path / "kernels.py", tmp_path / "far.py"
    source.write_text("from bayeslens.near import FACTOR\n" + KERNEL.format("FACTOR"))
    (tmp_path / "near.py").write_text("from bayeslens.far import FACTOR")
    far.write_text("FACTOR = 2")
    assert value_and_hits() == (2, 0)
    (tmp_path / "unrelated.py").write_text("FACTOR = 5")
    assert value_and_hits() == (2, 1)
    far.write_text("FACTOR = 3")
    assert value_and_hits() == (3, 0)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_cache_file_that_was_left_empty_is_made_again(suffix, tmp_path):
    def hits():
        kernel = runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)["scaled"]
        assert kernel(1.0) == 2
        return len(kernel.stats.cache_hits), Path(kernel.stats.cache_path)

    (tmp_path / "kernels.py").write_text(KERNEL.format(2))
    (file,) = hits()[1].glob(f"*{suffix}")
    file.write_bytes(b"")
    assert [hits()[0], hits()[0]] == [0, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_log_that_cannot_be_written_stops_neither_a_scripts_bar_nor_its_workers(redirection):
    script = (
        "from bayeslens.run import workers\n"
        "from bayeslens.runtime import progress\n"
        "bar, pool = progress.progress_bar(shown=True, iterable=[-1, -2]), workers.Processes(abs, 1)\n"
        "print(sum(pool.result(pool.submit(each)) for each in bar))"
    )
    done = subprocess.run(
        f"{shlex.join([sys.executable, '-c', script])} {redirection}", shell=True, capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, b"3\n")


@pytest.mark.parametrize(
    ("platform", "word", "written"),
    [
        ("linux", "my run.h5", "'my run.h5'"),
        ("win32", r"C:\data\run.h5", r"C:\data\run.h5"),
        ("win32", r"C:\R&D\my run.h5", r'"C:\R&D\my run.h5"'),
        ("win32", "my runs\\", r'"my runs\\"'),
    ],
)
def test_a_suggested_command_is_quoted_for_the_shell(platform, word, written, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        command = shell.command("resume", word)
    assert command == f"bayeslens resume {written}"


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_in_a_file_is_plain_lines_and_not_one_for_each_step(terminal, monkeypatch):
    log = type("Log", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr(sys, "stderr", log)
    with progress.progress_bar(shown=True, total=100, mininterval=0, miniters=1) as bar:
        for _ in range(100):
            bar.update()
    assert ("\r" in log.getvalue()) == terminal
    if not terminal:
        counts = [line.split()[1] for line in log.getvalue().splitlines()]
        assert counts == ["0/100", "100/100"]


class Log(io.StringIO):
    """A log in which a step can wait for a line that it does not write itself."""

    def __init__(self):
        super().__init__()
        self.written = threading.Condition()

    def write(self, text):
        with self.written:
            self.written.notify_all()
            return super().write(text)

    def gains(self, words):
        with self.written:
            start = self.tell()
            return self.written.wait_for(lambda: words in self.getvalue()[start:], timeout=20)


def test_a_log_gains_lines_while_a_step_makes_no_progress_and_none_afterwards(monkeypatch):
    monkeypatch.setattr(progress, "LINE_EVERY", 0.01)
    monkeypatch.setattr(sys, "stderr", log := Log())
    with progress.heartbeat(shown=True):
        with progress.progress_bar(shown=True, desc="calibrating", total=9, leave=False) as bar:
            bar.update(4)
            assert log.gains("4/9")
        assert log.gains("working")
    with progress.progress_bar(shown=True, desc="alone", total=9):
        assert log.gains("alone")
    assert not [thread for thread in threading.enumerate() if "repeat" in thread.name]


@pytest.mark.parametrize("verb", [functools.partial(bl.track, same_sphere=False), bl.calibrate])
def test_a_movies_log_gains_lines_in_a_step_that_has_no_bar(verb, monkeypatch):
    def long_step(*_, **__):
        raise TimeoutError(log.gains("working"))

    monkeypatch.setattr(progress, "LINE_EVERY", 0.01)
    monkeypatch.setattr(sys, "stderr", log := Log())
    monkeypatch.setattr(beads, "choose", long_step)
    with pytest.raises(TimeoutError, match="True"):
        verb(np.array([noisy(), noisy(seed=1)]), OPTICS, workers=1)


def test_a_stage_that_begins_part_way_shows_no_negative_speed(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with sampling._working("resuming", True):
        tell("sampling", 40, 64)
    assert "sampling" in log.getvalue() and "-" not in log.getvalue()


@pytest.mark.parametrize("wrap", [np.float32, np.array, lambda value: np.array(value, np.float16)])
def test_numpys_scalars_and_arrays_of_no_dimensions_are_numbers(wrap):
    def hologram(number):
        optics = bl.Optics(wavelength=number(0.5), medium_index=number(1.25), pixel_size=number(0.125))
        sphere = {"x": 2, "y": 2, "z": 4, "radius": 0.5, "index": 1.5, "beta": 0.75}
        image = bl.simulate(optics, (number(32), 32), **{name: number(v) for name, v in sphere.items()})
        return bl.load_hologram(100 * image + 8, optics, dark=number(8), size=number(24), frame=number(0))

    np.testing.assert_array_equal(hologram(wrap).image, hologram(float).image)
    assert to_spec("z", wrap(4)) == {"fixed": 4}


@pytest.mark.parametrize("value", [np.array(True), np.array([1.33]), np.array(np.nan), np.ma.masked])
def test_other_arrays_are_no_numbers(value):
    with pytest.raises(bl.InputError, match="medium_index must be a finite number"):
        bl.Optics(wavelength=0.66, medium_index=value, pixel_size=0.1)
