"""Local processes and Dask keep the same promises."""

import contextlib
import os
import threading

import psutil
import pytest
import worker_tasks as tasks

from tepstor_cli.config.cluster import ClusterConfig
from tepstor_cli.errors import InfeasibleError, InputError, StoppedError, TepstorError
from tepstor_cli.events import Control
from tepstor_cli.workers import LocalWorkers
from tepstor_cli.workers.cluster import open_cluster

DAYS = dict.fromkeys("abcdef", 0.01)


@pytest.fixture(scope="module", params=["local", "dask"])
def pool(request, tmp_path_factory):
    if request.param == "local":
        workers = LocalWorkers(2)
        yield workers
        workers.close()
    else:
        folder = tmp_path_factory.mktemp("dask")
        with tasks.dask_cluster(folder, 2) as (file, _):
            workers = open_cluster(ClusterConfig(scheduler=file), folder, Control())
            yield workers
            workers.close()


def visit(pool, days=DAYS, control=None):
    return dict(pool.map(tasks.visit, days, control or Control()))


def test_a_day_stays_with_its_worker_until_the_next_prepare(pool):
    pool.prepare(dict)
    first = visit(pool)
    assert pool.count == len({pid for pid, _ in first.values()}) == 2
    assert visit(pool, dict.fromkeys("fcadbe")) == {day: (pid, 2) for day, (pid, _) in first.items()}
    pool.prepare(dict)
    assert {visits for _, visits in visit(pool).values()} == {1}


def test_errors_keep_their_type_and_spare_the_state(pool):
    pool.prepare(dict)
    visit(pool)
    with pytest.raises(InfeasibleError, match="no plan for"):
        list(pool.map(tasks.fail, DAYS, Control()))
    assert {visits for _, visits in visit(pool).values()} == {2}


def test_an_abandoned_map_leaks_no_result_into_the_next(pool):
    pool.prepare(dict)
    next(pool.map(tasks.visit, DAYS, Control()))
    assert visit(pool, {"x": 0, "y": 0}).keys() == {"x", "y"}


def test_a_stop_reaches_running_tasks(pool, tmp_path):
    def interrupt():
        tasks.wait_until(lambda: len(list(tmp_path.glob("started-*"))) == 2)
        control.interrupt.set()

    control = Control()
    pool.prepare(dict)
    threading.Thread(target=interrupt).start()
    with pytest.raises(StoppedError):
        list(pool.map(tasks.solve_until_stopped, dict.fromkeys("abc", tmp_path), control))
    tasks.wait_until(lambda: len(list(tmp_path.glob("stopped-*"))) == 2)
    assert visit(pool).keys() == DAYS.keys()
    assert not (tmp_path / "started-c").exists()


def test_workers_use_one_blas_thread(pool):
    pool.prepare(dict)
    assert dict(pool.map(tasks.blas_threads, {"a": None}, Control())) == {"a": {1}}


def test_workers_that_dask_pauses_for_memory_go_on(tmp_path):
    notices = []
    control = Control(notices.append).limited_to(tasks.PATIENCE_SECONDS)
    with (
        tasks.dask_cluster(tmp_path, 1) as (file, _),
        contextlib.closing(open_cluster(ClusterConfig(scheduler=file), tmp_path, Control())) as pool,
    ):
        pool.prepare(dict)
        ((pid, _),) = visit(pool, {"a": 0}).values()
        list(pool.map(tasks.set_memory_limit, {"b": 10**6}, control))
        assert visit(pool, {"a": 0, "c": 0}, control) == {"a": (pid, 2), "c": (pid, 1)}
    assert ["near its memory limit" in notice.text for notice in notices] == [True]


@pytest.mark.parametrize("free", [0, 1])
def test_workers_without_a_licence_leave_their_days_to_those_with_one(tmp_path, free):
    (tmp_path / f"first.{os.getpid()}").touch()
    if free:
        (tmp_path / "second.free").touch()
    notices = []
    with contextlib.closing(LocalWorkers(2)) as pool:
        pool.prepare(dict)
        for visits in (1, 2):
            done = dict(pool.map(tasks.take_a_seat, dict.fromkeys(DAYS, tmp_path), Control(notices.append)))
            assert done == dict.fromkeys(DAYS, ((pool.pids or [os.getpid()])[0], visits))
            pool.grow(2)
        assert (pool.count, len(pool.pids)) == (1, free)
        (tmp_path / "none").mkdir()
        with pytest.raises(InputError, match=r"No seat is free\. Buy one"):
            list(pool.map(tasks.take_a_seat, {"a": tmp_path / "none"}, Control()))
    assert ["No seat is free. Going on with fewer workers" in notice.text for notice in notices] == [True]


def test_a_lost_workers_days_are_rebuilt_elsewhere(pool, tmp_path):
    pool.prepare(dict)
    before, notices = visit(pool), []
    lost = before["a"][0]
    ((_, (pid, visits)),) = pool.map(tasks.die, {"a": tmp_path / "died"}, Control(notices.append))
    assert (pid != lost, visits) == (True, 1)
    assert [notice.warning for notice in notices] == [True]
    for day, (pid, visits) in visit(pool, dict.fromkeys("bcdef")).items():
        assert pid != lost
        assert visits == (1 if before[day][0] == lost else 2)


def test_a_task_that_kills_every_worker_is_an_error():
    pool = LocalWorkers(1)
    pool.prepare(dict)
    with pytest.raises(TepstorError, match="3 workers died while solving a"):
        list(pool.map(tasks.die, {"a": None}, Control()))
    pool.close()


def test_closing_leaves_no_process():
    pool = LocalWorkers(2)
    processes = [psutil.Process(pid) for pid in pool.pids]
    pool.close()
    assert [process.is_running() for process in processes] == [False, False]


def test_a_scheduler_that_is_no_address_is_refused(tmp_path):
    with pytest.raises(InputError, match="neither a scheduler file nor an address"):
        open_cluster(ClusterConfig(scheduler=str(tmp_path / "typo.json")), tmp_path, Control())
