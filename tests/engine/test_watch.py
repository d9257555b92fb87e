"""Stalls are noticed, and waits that will end are not taken for them."""

import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.core import Status

import plmm_dask as plmm
from plmm_dask.errors import ClusterError
from plmm_dask.tiles import watch
from tests import plain

CUBE, M = plain.scene(2, shape=(12, 10), dark=False)
OPTIONS = {"init": M, "alpha": 0.1, "max_iter": 3, "tol": 0, "tile": (6, 10)}


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(watch, "POLL_SECONDS", 0.1)
    monkeypatch.setattr(watch, "STALL_SECONDS", 2)
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(1, 1, processes=False, memory_limit=0, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


def set_status(client, status):
    client.run(lambda dask_worker: setattr(dask_worker, "status", status))


def test_paused_workers_end_a_run_and_its_checkpoint_resumes(client, tmp_path, caplog):
    def pause(iteration, *_):
        if iteration == 2:
            set_status(client, Status.paused)

    with pytest.raises(ClusterError, match=r"1 of 1 workers paused.*more memory.*resumes"):
        plmm.unmix(CUBE, checkpoint=tmp_path, progress=pause, **OPTIONS)
    assert "Waiting: 1 of 1 workers paused" in caplog.text
    set_status(client, Status.running)
    seen = []
    result = plmm.unmix(CUBE, checkpoint=tmp_path, progress=lambda k, *_: seen.append(k), **OPTIONS)
    assert seen[0] == 1
    np.testing.assert_array_equal(result.abundances, plmm.unmix(CUBE, **OPTIONS).abundances)


@pytest.mark.slow
def test_paused_workers_end_whatever_writes(client, tmp_path):
    result = plmm.unmix(CUBE, **OPTIONS)
    set_status(client, Status.paused)
    theirs = client.submit(abs, -1)
    for write in (
        lambda: result.save(tmp_path / "r.zarr"),
        lambda: result.export(tmp_path / "r.img"),
        lambda: plmm.convert(CUBE, tmp_path / "c.zarr"),
    ):
        with pytest.raises(ClusterError, match="paused"):
            write()
    set_status(client, Status.running)
    assert theirs.result() == 1
    result.save(tmp_path / "r.zarr")
    np.testing.assert_array_equal(plmm.open_result(tmp_path / "r.zarr").rmse, result.rmse)


def test_a_task_that_no_worker_may_run_is_a_stall(client):
    with pytest.raises(ClusterError, match="idle"), watch.watched():
        client.submit(abs, -1, resources={"GPU": 1}).result()


def test_a_long_task_is_no_stall_even_on_a_paused_worker(client):
    with watch.watched():
        future = client.submit(time.sleep, 3.5)
        threading.Timer(0.5, set_status, (client, Status.paused)).start()
        assert future.result() is None


def test_a_cluster_that_waits_for_workers_is_no_stall(client, caplog):
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(0.02)
    threading.Timer(3, client.cluster.scale, (1,)).start()
    with watch.watched():
        assert client.submit(abs, -1).result() == 1
    assert caplog.text.count("Waiting for a worker to join") == 1
