from contextlib import closing

from bayeslens.run.workers import InProcess, Processes, WorkerLost, run_chains

CRASH = "__import__('os')._exit(1)"


def chain(tasks, results):
    for task in tasks:
        results[task] = yield task


def test_a_task_that_ends_its_worker_is_given_up_and_no_other_is_lost():
    results = {}
    chains = [chain(tasks, results) for tasks in (["1", "2"], [CRASH, "3"], ["4"], ["5", "6"], ["7"])]
    with closing(Processes(eval, 2)) as pool:
        run_chains(pool, iter(chains))
    assert results == {CRASH: None} | {str(number): number for number in range(1, 8)}


def test_a_task_that_its_pool_has_retried_is_not_retried_again():
    class Retrying(InProcess):
        def result(self, future):
            raise WorkerLost(attempts=4)

    begun, results = [], {}
    run_chains(Retrying(begun.append), iter([chain(["deadly"], results)]))
    assert (begun, results) == (["deadly"], {"deadly": None})


def test_chains_are_opened_only_as_they_are_needed():
    results, finished_when_opened = {}, []

    def chains():
        for number in range(50):
            finished_when_opened.append(len(results))
            yield chain([number], results)

    run_chains(InProcess(abs), chains())
    assert finished_when_opened == list(range(50))
