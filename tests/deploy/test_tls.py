"""The TLS settings and commands of docs/clusters.md, on loopback."""

import re
import shlex
from contextlib import ExitStack

import pytest
from distributed import Client, Security

import plmm_dask as plmm
from tests.faults.scene import write_scene
from tests.processes import ROOT, free_port, run_command, running


def test_the_manuals_settings_admit_their_own_certificate_and_no_other(tmp_path):
    page = (ROOT / "docs" / "clusters.md").read_text()
    settings, commands = re.search(r"```yaml\n(.*?)```\s+```sh\n(.*?)```", page, re.S).groups()
    (tmp_path / "tls.yaml").write_text(settings.replace("/etc/dask", str(tmp_path)))
    ours = Security.temporary()
    for name, text in (
        ("ca", ours.tls_ca_file),
        ("cert", ours.tls_client_cert),
        ("key", ours.tls_client_key),
    ):
        (tmp_path / f"{name}.pem").write_text(text)
    port = free_port()
    commands = commands.replace("scheduler:8786", f"127.0.0.1:{port}").replace(":8787", ":0")
    scheduler, worker, unmix = map(shlex.split, commands.splitlines())
    write_scene(tmp_path / "scene.zarr")
    options = {"cwd": tmp_path, "env": {"DASK_CONFIG": str(tmp_path / "tls.yaml")}}
    with ExitStack() as stack:
        stack.enter_context(running(*scheduler, "--host", "127.0.0.1", "--port", port, **options))
        stack.enter_context(running(*worker, "--no-nanny", "--host", "127.0.0.1", **options))
        run_command(*unmix[1:], **options)
        stranger = Security.temporary()
        stranger.tls_ca_file = ours.tls_ca_file
        with pytest.raises(OSError):
            Client(f"tls://127.0.0.1:{port}", security=stranger, timeout=1)
    assert plmm.open_result(tmp_path / "result.zarr").abundances.shape == (24, 26, 3)
