import pytest
import worker_tasks as tasks
from running import GAP, assert_solved

from tepstor_cli import stages
from tepstor_cli.events import Iteration, Notice


def test_dask_gives_the_local_cost_and_survives_a_killed_worker(finished):
    local = finished.read("2030/plan.nc").attrs["upper_bound"]
    finished.out.rename(finished.root / "local")
    events = []

    def watch(event):
        events.append(event)
        if isinstance(event, Iteration):
            workers[0].kill()

    with (
        tasks.dask_cluster(finished.root, 2) as (file, workers),
        finished.study(f"cluster.scheduler={file}", on_event=watch) as study,
    ):
        plan = stages.benders(study, 2030)
        assert stages.validate(study, 2030)["served"].all()
        assert [worker.poll() for worker in workers] == [-9, None]
    assert any("with 2 worker(s)" in event.text for event in events if isinstance(event, Notice))
    assert plan.attrs["upper_bound"] == pytest.approx(local, rel=GAP)
    assert_solved(plan)
