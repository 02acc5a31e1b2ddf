import os
import signal

import psutil
import pytest

from tvcli.batch.executors import Lost
from tvcli.errors import InputError
from tvcli.jobs.running.dispatch import open_executor


def square(number):
    if number == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if number == "fail":
        raise InputError("no good")
    return number**2


def process_id(_):
    return os.getpid()


@pytest.mark.parametrize("jobs", [1, 3])
def test_every_task_is_answered_under_its_index(jobs):
    with open_executor(jobs, None) as executor:
        assert executor.workers == jobs
        assert dict(executor.run(square, iter(range(20)))) == {k: k * k for k in range(20)}
        assert list(executor.run(square, [])) == []


def test_one_job_runs_in_this_process():
    with open_executor(1, None) as executor:
        assert list(executor.run(process_id, [0])) == [(0, os.getpid())]


def test_workers_are_kept_between_runs_and_end_with_the_block():
    with open_executor(2, None) as executor:
        first, second = ({pid for _, pid in executor.run(process_id, range(6))} for _ in range(2))
    assert first == second and len(first) == 2
    assert not any(map(psutil.pid_exists, first))


def test_a_killed_worker_costs_only_its_task():
    with open_executor(2, None) as executor:
        answers = dict(executor.run(square, [1, "die", "die", "die", 4, 5]))
    assert [index for index in range(6) if isinstance(answers[index], Lost)] == [1, 2, 3]
    assert (answers[0], answers[4], answers[5]) == (1, 16, 25)


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_is_raised_again_and_leaves_no_stale_answer(jobs):
    with open_executor(jobs, None) as executor:
        with pytest.raises(InputError, match="no good"):
            list(executor.run(square, ["fail", 2, 3, 4]))
        assert dict(executor.run(square, [5, 6])) == {0: 25, 1: 36}
