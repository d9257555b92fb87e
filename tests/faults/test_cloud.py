"""Runs with the input, the checkpoint and the result in S3, and workers in other processes."""

import json
import logging
import zlib

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from zarr.storage import FsspecStore

import plmm_dask as plmm
from plmm_dask.cli import main
from plmm_dask.errors import StorageError
from tests.faults.scene import FLAGS, OPTIONS, assert_same
from tests.processes import run_command
from tests.s3 import DROP, KEY, SECRET, TRUNCATE, Refusal


def assert_no_credentials(bucket, *texts):
    everything = b"".join([*bucket.objects().values(), *(str(text).encode() for text in texts)])
    assert KEY.encode() not in everything and SECRET.encode() not in everything


@pytest.mark.parametrize("given", ["urls", "stores"])
def test_python_on_a_service_that_keeps_stumbling(
    cluster, scene, undisturbed, bucket, proxy, caplog, given
):
    caplog.set_level(logging.DEBUG, "plmm_dask")
    faults, seen = [Refusal(503, "SlowDown"), Refusal(500, "InternalError"), DROP, TRUNCATE], set()

    def first_time(method, path):
        if (method, path) not in seen and "/c/" in path:
            seen.add((method, path))
            return faults[zlib.crc32(path.partition(".zarr")[2][-8:].encode()) % len(faults)]

    proxy.fault = first_time
    bucket.upload(scene, "scene.zarr")
    places = [bucket.url(f"{name}.zarr") for name in ("scene", "checkpoint", "result")]
    options = {"storage_options": proxy.options}
    if given == "stores":
        places, options = [FsspecStore.from_url(url, proxy.options) for url in places], {}
    with Client(cluster.address) as client:
        result = plmm.unmix(places[0], checkpoint=places[1], **OPTIONS, **options)
        result.save(places[2], **options)
        history = [list(cluster.local.scheduler.transition_log), client.get_worker_logs()]
    assert {method for method, _ in seen} >= {"GET", "PUT"}
    reopened = plmm.open_result(bucket.url("result.zarr"), storage_options=bucket.options)
    assert_same(reopened, undisturbed)
    np.testing.assert_allclose(reopened.variability, undisturbed.variability, atol=1e-12)
    assert reopened.source == bucket.url("scene.zarr")
    assert_no_credentials(bucket, result, result._repr_html_(), caplog.text, *history)


def test_the_command_converts_unmixes_and_describes(scene, undisturbed, bucket, tmp_path):
    (tmp_path / "options.json").write_text(json.dumps(bucket.options))
    cube, saved = bucket.url("scene.zarr"), bucket.url("result.zarr")
    from_file = ["--storage-options", f"@{tmp_path}/options.json"]
    variables = {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_ENDPOINT_URL": bucket.options["endpoint_url"],
    }
    checkpoint = ["--checkpoint", bucket.url("checkpoint.zarr")]
    printed = [
        run_command("convert", scene, cube, "--tile", 12, 14, *from_file),
        run_command("unmix", cube, saved, *FLAGS, *checkpoint, "--workers", 2, env=variables),
        run_command("info", saved, *from_file),
    ]
    assert cube in printed[-1]
    for text in printed:
        assert "Unclosed" not in text and "warning" not in text.lower(), text
    plain = xr.open_zarr(saved, storage_options=bucket.options)
    assert_same(plain, undisturbed)
    assert_no_credentials(bucket, *printed)


def test_a_read_that_fails_on_a_worker_ends_the_run(cluster, scene, bucket, proxy):
    cube = bucket.upload(scene, "scene.zarr")
    refusal = Refusal(403, "AccessDenied", f"{KEY} may not")
    proxy.fault = lambda method, path: refusal if path.endswith("c/1/1/0") else None
    arguments = ["unmix", cube, bucket.url("result.zarr"), *FLAGS, "--scheduler", cluster.address]
    printed = run_command(*arguments, "--storage-options", json.dumps(proxy.options), status=1)
    assert len(printed.splitlines()) == 1 and "c/1/1/0" in printed and "refused" in printed
    assert not bucket.names("result.zarr")
    with Client(cluster.address) as client:
        assert_no_credentials(bucket, printed, client.get_worker_logs())
        opened = plmm.open_cube(cube, storage_options=bucket.options)
        bucket.remove()
        with pytest.raises(StorageError, match=r"bucket .* does not exist"):
            plmm.unmix(opened, **OPTIONS)


@pytest.mark.parametrize("missing", ["input", "output", "checkpoint"])
def test_a_missing_bucket_is_named_before_any_pixel_is_read(scene, bucket, proxy, capsys, missing):
    bucket.upload(scene, "input")
    urls = {name: bucket.url(name) for name in ("input", "output", "checkpoint")}
    urls[missing] = f"s3://never-made/{missing}"
    arguments = ["unmix", urls["input"], urls["output"], "--checkpoint", urls["checkpoint"]]
    assert main([*arguments, "-k", "3", "--storage-options", json.dumps(proxy.options)]) == 1
    assert f"The bucket of {urls[missing]} does not exist" in capsys.readouterr().err
    assert not [path for _, path in proxy.requests if "/c/" in path]
