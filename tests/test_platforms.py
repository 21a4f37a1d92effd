"""What a cluster, Windows or a NumPy user brings."""

import errno
import io
import runpy
import sys

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import bayeslens as bl
from bayeslens import shell
from bayeslens.likelihood.specs import to_spec
from bayeslens.run import progress, sampling
from bayeslens.watching import tell

KERNEL = "from bayeslens.compiling import compiled\n@compiled\ndef scaled(x):\n    return {} * x\n"


def test_a_full_cache_stops_no_kernel_and_never_serves_an_older_one(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    def kernel():
        return runpy.run_path(str(source), run_name=__name__)["scaled"]

    source = tmp_path / "kernels.py"
    source.write_text(KERNEL.format(2))
    assert kernel()(1.0) == 2
    again = kernel()
    assert (again(1.0), len(again.stats.cache_hits)) == (2, 1)
    source.write_text(KERNEL.format(30))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [kernel()(1.0), kernel()(1.0)] == [30, 30]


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
def test_progress_in_a_file_is_a_plain_line_now_and_then(terminal, monkeypatch):
    log = type("Log", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr(sys, "stderr", log)
    with progress.progress_bar(shown=True, total=100, mininterval=0, miniters=1) as bar:
        for _ in range(100):
            monkeypatch.setattr(progress.time, "monotonic", lambda: 1e9 + bar.n)  # a second a step
            bar.update()
    assert ("\r" in log.getvalue()) == terminal
    if not terminal:
        counts = [line.split()[1] for line in log.getvalue().splitlines()]
        assert counts == ["0/100", "1/100", "32/100", "63/100", "94/100", "100/100"]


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
