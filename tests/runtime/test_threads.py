import threading
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayeslens as bl
from bayeslens.runtime import threads
from tests.spheres import noisy, whole


@pytest.mark.parametrize(("count", "most"), [(0, 5), (1, 5), (3, 1), (11, 5), (1000, 128)])
def test_batches_hold_each_row_once(count, most):
    parts = [range(count)[some] for some in threads.batches(count, most)]
    assert [row for part in parts for row in part] == list(range(count))
    assert all(0 < len(part) <= most for part in parts)


@pytest.mark.parametrize(("allowed", "most", "shared"), [(2, 4, True), (1, 4, False), (2, 1, False)])
def test_work_leaves_the_callers_thread_only_if_blas_and_the_caller_allow(allowed, most, shared):
    with threadpool_limits(allowed), threads.cores(most), threads.cores():
        names = threads.shared(lambda _: threading.get_ident(), range(4))
    assert (threading.get_ident() not in names) == shared


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_has_one_thread_in_the_pools_threads_and_gets_its_own_back():
    with threadpool_limits(2):
        with threads.cores():
            assert threads.shared(lambda _: blas_threads(), range(4)) == [{1}] * 4
        assert blas_threads() == {2}


def test_so_has_a_blas_like_mkl_whose_limit_holds_only_in_the_thread_that_sets_it(monkeypatch):
    own = threading.local()

    def limit(limits):
        own.limit = limits
        return nullcontext()

    blas = SimpleNamespace(info=lambda: [{"num_threads": 2}], limit=limit)
    monkeypatch.setattr(threads, "_controller", lambda: SimpleNamespace(select=lambda user_api: blas))
    with threads.cores():
        seen = threads.shared(lambda _: (threading.get_ident(), getattr(own, "limit", 2)), range(4))
    assert all(thread != threading.get_ident() and count == 1 for thread, count in seen)


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_on_any_number_of_cores():
    def draws(count):
        with threadpool_limits(count):
            result = bl.sample(bl.Posterior(whole(noisy())), seed=0, draws=20, progress=False)
        return result._run.record.draws

    np.testing.assert_array_equal(draws(1), draws(3))
