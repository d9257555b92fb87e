"""Workers that die, join, or cannot do the work."""

import re
import threading

import pytest
from distributed import Client, wait

import plmm_dask as plmm
from plmm_dask.errors import ClusterError
from tests.faults.killers import DieOnTask
from tests.faults.scene import FLAGS, OPTIONS, assert_same, stored_iteration
from tests.processes import Cluster, run_command, wait_until

UNDER_WAY = ("waiting", "queued", "processing")


@pytest.fixture
def client(cluster, undisturbed):
    with Client(cluster.address) as client:
        yield client


def holder(cluster):
    """A worker with the only copy of some abundances, so that its loss matters."""
    pid = next(
        worker.pid
        for task in list(cluster.local.scheduler.tasks.values())
        if re.search("sweep|abundances", str(task.key)) and task.who_wants
        for worker in list(task.who_has or ())
        if len(task.who_has) == 1
    )
    return next(worker for worker in cluster.workers if worker.pid == pid)


@pytest.mark.parametrize("checkpointed", [False, True])
def test_one_worker_dies_early_and_all_late_and_others_join(
    cluster, client, scene, undisturbed, tmp_path, checkpointed
):
    seen = []

    def disturb(iteration, objective, seconds):
        seen.append(iteration)
        if iteration == 2:
            cluster.kill(holder(cluster))
            cluster.add_workers(1)
        if iteration == 12:
            for worker in cluster.living():
                cluster.kill(worker)
            wait_until(lambda: not cluster.pids())
            cluster.add_workers(1)

    checkpoint = tmp_path / "checkpoint.zarr" if checkpointed else None
    result = plmm.unmix(scene, checkpoint=checkpoint, progress=disturb, **OPTIONS)
    assert seen == list(range(OPTIONS["max_iter"] + 1))
    assert_same(result, undisturbed)


@pytest.mark.parametrize("stage", ["sweep", "adopt", "checkpoint", "saving"])
def test_a_worker_dies_inside_a_task(cluster, client, scene, undisturbed, tmp_path, stage):
    def arm(iteration, objective, seconds):
        if iteration == 3:
            client.register_plugin(DieOnTask(stage, tmp_path / "died"))

    result = plmm.unmix(scene, checkpoint=tmp_path / "checkpoint.zarr", progress=arm, **OPTIONS)
    result.save(tmp_path / "result.zarr")
    assert (tmp_path / "died").exists() and len(cluster.living()) == 1
    client.unregister_worker_plugin(DieOnTask.name)
    assert_same(plmm.open_result(tmp_path / "result.zarr"), undisturbed)


def test_a_worker_dies_after_the_checkpoint_that_was_resumed_is_replaced(
    cluster, client, scene, undisturbed, tmp_path
):
    options = {**OPTIONS, "checkpoint": tmp_path / "checkpoint.zarr", "checkpoint_every": 2}
    plmm.unmix(scene, **{**options, "max_iter": 2})

    def disturb(iteration, objective, seconds):
        if iteration == 6:
            cluster.kill(holder(cluster))

    assert_same(plmm.unmix(scene, progress=disturb, **options), undisturbed)


@pytest.mark.parametrize("long_before", [False, True])
def test_a_worker_dies_between_the_run_and_its_saving(
    cluster, client, scene, undisturbed, tmp_path, long_before
):
    result = plmm.unmix(scene, **OPTIONS)
    wait(result.abundances.data)
    cluster.kill(holder(cluster))
    if long_before:
        tasks = cluster.local.scheduler.tasks
        wait_until(lambda: len(cluster.pids()) == 1)
        wait_until(lambda: {t.state for t in list(tasks.values())}.isdisjoint(UNDER_WAY))
        for use in (result.abundances.compute, lambda: result.export(tmp_path / "maps")):
            with pytest.raises(ClusterError, match="A worker that held part"):
                use()
    result.save(tmp_path / "result.zarr")
    assert_same(plmm.open_result(tmp_path / "result.zarr"), undisturbed)
    assert_same(result, undisturbed)


def test_a_result_outlives_its_cluster_only_if_saved(cluster, scene, undisturbed, tmp_path):
    with Client(cluster.address):
        result = plmm.unmix(scene, **OPTIONS)
        result.save(tmp_path / "result.zarr")
        taken = result.abundances, result.rmse[:3], result.variability
    assert "dask.array" in repr(taken[0].isel(endmember=0) * 2)
    with Client(cluster.address), pytest.raises(ClusterError, match="Save it first"):
        taken[0].compute()
    assert result.endmembers.shape == (16, 3) and "endmembers" in repr(result)
    for use in (
        *(array.compute for array in taken),
        lambda: taken[0].mean().values,
        lambda: result.abundances.values,
        lambda: result.variability.values,
        lambda: result.save(tmp_path / "late.zarr"),
        lambda: result.export(tmp_path / "late.tif"),
        lambda: result.report(tmp_path / "late.html"),
    ):
        with pytest.raises(ClusterError, match="Save it first"):
            use()
    assert [path.name for path in tmp_path.iterdir()] == ["result.zarr"]
    assert_same(plmm.open_result(tmp_path / "result.zarr"), undisturbed)


def test_every_worker_dies_while_the_history_is_cut(scene, undisturbed, tmp_path):
    with Cluster(1) as cluster, Client(cluster.address) as client:
        client.register_plugin(DieOnTask("adopt", tmp_path / "died"))

        def replace():
            wait_until(lambda: not cluster.pids())
            cluster.add_workers(1)

        threading.Thread(target=replace, daemon=True).start()
        assert_same(plmm.unmix(scene, **OPTIONS), undisturbed)
        assert (tmp_path / "died").exists()


@pytest.mark.parametrize(
    ("prelude", "said"),
    [
        ("import plmm_dask; plmm_dask.__version__ = '0.0.1'", "has version 0.0.1"),
        ("import sys; sys.modules['plmm_dask'] = None", "has no plmm-dask"),
    ],
)
def test_a_worker_that_joins_late_is_checked(scene, undisturbed, tmp_path, prelude, said):
    with Cluster(1) as cluster, Client(cluster.address):

        def join(iteration, *_):
            if iteration == 2:
                cluster.add_workers(prelude=prelude)

        options = {"checkpoint": tmp_path / "c.zarr", "checkpoint_every": 1, **OPTIONS}
        with pytest.raises(ClusterError, match=said):
            plmm.unmix(scene, progress=join, **options)
    assert stored_iteration(tmp_path / "c.zarr") <= 3


def test_workers_without_this_version_are_named_before_any_work(scene, tmp_path):
    with Cluster() as cluster, Client(cluster.address) as client:
        cluster.add_workers(prelude="import sys; sys.modules['plmm_dask'] = None")
        (lacking,) = client.nthreads()
        cluster.add_workers(prelude="import plmm_dask; plmm_dask.__version__ = '0.0.1'")
        (outdated,) = set(client.nthreads()) - {lacking}
        with pytest.raises(ClusterError) as caught:
            plmm.unmix(scene, checkpoint=tmp_path / "checkpoint.zarr", **OPTIONS)
        arguments = ["unmix", scene, tmp_path / "result.zarr", *FLAGS]
        printed = run_command(*arguments, "--scheduler", cluster.address, status=1)
        for message in (str(caught.value), printed):
            assert f"{lacking} has no plmm-dask" in message
            assert f"{outdated} has version 0.0.1" in message
        assert cluster.local.scheduler.n_tasks == 0
    assert not list(tmp_path.iterdir())
