"""A client that is killed or interrupted, and calls that may not resume."""

import json
import os
import re
import signal
import subprocess
import sys
import threading

import dask
import numpy as np
import psutil
import pytest
import zarr

import plmm_dask as plmm
from plmm_dask.errors import InputError
from tests.faults.scene import FLAGS, OPTIONS, assert_same, stored_iteration, write_scene
from tests.processes import command, family, free_port, listening, run_command, running, wait_until


def test_a_kill_at_any_write_resumes_to_the_same_result(scene, undisturbed, tmp_path):
    killer = [sys.executable, "-m", "tests.faults.killers", scene, tmp_path]
    with running(*killer, stdout=subprocess.PIPE) as process:
        moments = process.communicate()[0]
    assert process.returncode == 0
    for moment in (
        r"rename .*checkpoint.zarr/abundances.*/c/",
        r"rename .*checkpoint.zarr/zarr.json",
        r"remove \d",
        r"rename .*result.zarr/.*/c/",
        r"rename .*result.zarr/zarr.json",
    ):
        assert re.search(moment, moments), moment
    resumed_from = set()
    for folder in tmp_path.glob("killed-*"):
        checkpoint, saved, seen = folder / "checkpoint.zarr", folder / "result.zarr", []
        if not (saved / "zarr.json").exists():
            with pytest.raises(InputError, match=r"unfinished|no result"):
                plmm.open_result(saved)
            first = stored_iteration(checkpoint)
            options = {**OPTIONS, "progress": lambda k, *_, seen=seen: seen.append(k)}
            with dask.config.set(scheduler="synchronous"):
                plmm.unmix(scene, checkpoint=checkpoint, **options).save(saved)
            assert seen[0] == first
            resumed_from.add(first)
        assert_same(plmm.open_result(saved), undisturbed)
    assert resumed_from == {0, 1, 10, 14}


def test_the_command_is_killed_while_workers_write_to_s3(
    cluster, scene, undisturbed, bucket, proxy
):
    arguments = ["unmix", bucket.upload(scene, "scene.zarr"), bucket.url("result.zarr"), *FLAGS]
    arguments += ["--checkpoint", bucket.url("checkpoint.zarr"), "--scheduler", cluster.address]
    arguments += ["--storage-options", json.dumps(proxy.options)]
    for moment in (r"checkpoint.zarr/abundances-10-.*/c/1/0", r"result.zarr/abundances/c/1/0"):
        with command(*arguments) as process:

            def kill(method, path, moment=moment, process=process):
                if method == "PUT" and re.search(moment, path):
                    process.kill()

            proxy.fault = kill
            printed = process.communicate()[0]
        assert process.returncode == -signal.SIGKILL, printed
        with pytest.raises(InputError, match=r"unfinished|no result"):
            plmm.open_result(bucket.url("result.zarr"), storage_options=bucket.options)
    assert "checkpoint at iteration 1." in printed
    assert "checkpoint at iteration 14." in run_command(*arguments)
    result = plmm.open_result(bucket.url("result.zarr"), storage_options=bucket.options)
    assert_same(result, undisturbed)


@pytest.mark.parametrize("workers", [[], ["--workers", 1]], ids=["threads", "processes"])
def test_ctrl_c_ends_a_run_that_is_stuck_and_keeps_the_checkpoint(
    scene, undisturbed, bucket, proxy, tmp_path, workers
):
    """A task hangs on a request until the command has ended, so it cannot have waited for it."""
    stuck, ended = threading.Event(), threading.Event()

    def hang(method, path):
        if method == "PUT" and re.search("abundances-10-.*/c/", path):
            stuck.set()
            ended.wait()

    proxy.fault, checkpoint = hang, bucket.url("checkpoint.zarr")
    patient = {**proxy.options, "config_kwargs": {"read_timeout": 3600}}
    arguments = ["unmix", scene, tmp_path / "result.zarr", *FLAGS, *workers]
    arguments += ["--checkpoint", checkpoint, "--storage-options", json.dumps(patient)]
    try:
        with command(*arguments, start_new_session=True) as process:
            wait_until(lambda: stuck.is_set() or process.poll() is not None)
            members = family(process)
            assert listening(members) <= {"127.0.0.1"}
            os.killpg(process.pid, signal.SIGINT)  # A terminal signals the whole group.
            printed = process.communicate()[0]
    finally:
        ended.set()
    assert process.returncode == 130, printed
    assert "interrupted" in printed and "Traceback" not in printed, printed
    wait_until(lambda: not any(map(alive, members)))
    assert not (tmp_path / "result.zarr").exists()
    seen = []
    options = {
        **OPTIONS,
        "storage_options": bucket.options,
        "progress": lambda k, *_: seen.append(k),
    }
    assert_same(plmm.unmix(scene, checkpoint=checkpoint, **options), undisturbed)
    assert seen[0] == 1


def test_a_lost_scheduler_ends_the_command_in_one_line(scene, undisturbed, tmp_path):
    port, checkpoint = free_port(), tmp_path / "checkpoint.zarr"
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    arguments = ["unmix", scene, tmp_path / "result.zarr", *FLAGS, "--checkpoint", checkpoint]
    with (
        running("dask", "scheduler", f"--port={port}", *loopback) as scheduler,
        running("dask", "worker", address, "--no-nanny", "--nthreads=1", *loopback),
        command(*arguments, "--scheduler", address) as process,
    ):
        wait_until(lambda: stored_iteration(checkpoint) or process.poll() is not None)
        scheduler.kill()
        printed = process.communicate()[0]
    assert process.returncode == 1 and "Traceback" not in printed, printed
    assert re.fullmatch("plmm: error: .* lost.*same command resumes.", printed.splitlines()[-1])
    assert_same(plmm.unmix(scene, checkpoint=checkpoint, **OPTIONS), undisturbed)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_another_cube_or_other_options_are_refused_by_name(undisturbed, tmp_path):
    scene, checkpoint = write_scene(tmp_path / "scene.zarr"), tmp_path / "checkpoint.zarr"
    plmm.unmix(scene, checkpoint=checkpoint, **{**OPTIONS, "max_iter": 3})
    before = (checkpoint / "zarr.json").read_bytes()
    cube = plmm.open_cube(scene)
    for source, change, said in [
        (scene, {"alpha": 0.5}, "alpha was 0.05 and is now 0.5"),
        (scene, {"n_endmembers": 4}, "n_endmembers was 3 and is now 4"),
        (scene, {"seed": 1, "solver": "admm"}, "solver.*seed"),
        (scene, {"init": undisturbed.endmembers.values}, "init"),
        (scene, {"max_iter": 2}, "max_iter"),
        (scene, {"exclude_bands": [3]}, "another cube"),
        (scene, {"mask": np.eye(24, 26, dtype=bool)}, "another cube"),
        (cube[1:], {}, "another cube.*shape"),
        (cube[::-1], {}, "another cube.*values"),
    ]:
        with pytest.raises(InputError, match=said):
            plmm.unmix(source, checkpoint=checkpoint, **{**OPTIONS, **change})
    zarr.open_array(scene, path="reflectance")[20, 20, 7] += 1e-6
    with pytest.raises(InputError, match=r"another cube.*values"):
        plmm.unmix(scene, checkpoint=checkpoint, **OPTIONS)
    assert (checkpoint / "zarr.json").read_bytes() == before
    moved = write_scene(tmp_path / "moved.zarr")
    assert_same(plmm.unmix(moved, checkpoint=checkpoint, **OPTIONS), undisturbed)
