import contextlib
import signal
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

import bayeslens as bl
from bayeslens.cli import simulate
from bayeslens.cli.main import main
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.run.job import Job
from bayeslens.run.workers import InProcess, run_chains
from bayeslens.runtime import interrupts, threads
from tests import movies
from tests.spheres import noisy, whole


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    """A test runner that is started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def press():
    signal.raise_signal(signal.SIGINT)


def press_in_a_kernel():
    """numba calls Python to return an array, and reports so a Ctrl-C that falls there."""
    try:
        press()
    except KeyboardInterrupt as interrupt:
        raise SystemError("returned a result with an exception set") from interrupt


def press_in_a_finaliser():
    weakref.finalize(set(), press)


def once_within(monkeypatch, owner, name, event):
    work = getattr(owner, name)

    def pressed(*arguments):
        monkeypatch.setattr(owner, name, work)
        event()
        return work(*arguments)

    monkeypatch.setattr(owner, name, pressed)


@pytest.mark.parametrize("event", [press_in_a_kernel, press_in_a_finaliser])
def test_a_run_stops_at_once_and_is_saved_wherever_ctrl_c_falls(event, monkeypatch, tmp_path):
    once_within(monkeypatch, Job, "advance", event)
    with pytest.raises(KeyboardInterrupt):
        posterior = bl.Posterior(whole(noisy()), microscope="ideal")
        bl.sample(posterior, out=tmp_path / "run.h5", seed=0, draws=5, progress=False)
    assert bl.load(tmp_path / "run.h5")._run.record.draws.shape[1] == 0


def test_in_a_movie_ctrl_c_is_not_taken_for_a_fault_of_the_frame(monkeypatch, tmp_path):
    once_within(monkeypatch, Kernel, "profiles", press_in_a_kernel)
    with pytest.raises(KeyboardInterrupt):
        bl.track(movies.sinking(2)[1], movies.OPTICS, out=tmp_path, **movies.QUICK | {"workers": 1})
    assert not list(tmp_path.glob("log/*"))


def test_a_result_is_stored_whole_and_no_task_follows_it():
    stored = []

    def chain(number):
        result = yield number
        press()
        stored.append(result)

    with pytest.raises(KeyboardInterrupt):
        run_chains(InProcess(abs), map(chain, range(5)))
    assert stored == [0]


def test_shared_work_is_not_waited_for():
    done = []
    with pytest.raises(KeyboardInterrupt), threads.cores(1):
        threads.shared(lambda number: (done.append(number), press()), range(5))
    assert done == [0]


def test_a_second_press_does_not_wait_and_a_first_is_never_dropped():
    reached = []
    with pytest.raises(KeyboardInterrupt), interrupts.deferred():
        press()
        reached.append(1)
        with contextlib.suppress(SystemError):
            press_in_a_kernel()
            reached.append(2)
    assert reached == [1]


def test_other_threads_and_a_programs_own_handler_are_left_alone():
    def work():
        with interrupts.deferred():
            interrupts.safe_point()
            return "done"

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt), interrupts.deferred():
        press()
        other = pool.submit(work).result()
    assert other == "done"

    heard = []
    before = signal.signal(signal.SIGINT, lambda *_: heard.append(1))
    with interrupts.deferred():
        press()
    signal.signal(signal.SIGINT, before)
    assert heard == [1]


def test_any_command_knows_ctrl_c_that_a_library_has_made_into_another_error(monkeypatch, capsys):
    monkeypatch.setattr(simulate, "run", lambda args: press_in_a_kernel())
    assert main(["simulate"]) == 130
    assert capsys.readouterr().err.strip() == "Interrupted."
    monkeypatch.setattr(simulate, "run", lambda args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["simulate"])
