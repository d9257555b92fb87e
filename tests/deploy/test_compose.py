"""The Compose file, and its commands as plain processes on loopback."""

import json
import re
import shlex
import subprocess
import tomllib
from contextlib import ExitStack

import numpy as np
import pytest
import yaml
from compose_spec import PyCompose

import plmm_dask as plmm
from tests.faults.scene import write_scene
from tests.processes import ROOT, environment, family, free_port, listening, running, wait_until


@pytest.fixture
def compose(tmp_path):
    """The file with its variables filled in: PLMM_DATA, and the defaults of the others."""
    text = (ROOT / "deploy" / "compose.yaml").read_text()
    text = re.sub(r"\$\{PLMM_DATA:\?.*?\}", str(tmp_path), text)
    return yaml.safe_load(re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text))


def test_it_follows_the_specification_and_publishes_only_the_dashboard_on_loopback(compose):
    assert PyCompose.from_json(json.dumps(compose)).service_names() == list(compose["services"])
    ports = [port for service in compose["services"].values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8787:8787"]


def test_the_image_gets_every_file_that_the_package_is_built_from(compose):
    build = compose["services"]["scheduler"]["build"]
    dockerfile = (ROOT / "deploy" / build["context"] / build["dockerfile"]).resolve()
    steps = [shlex.split(line) for line in re.findall("^COPY (.*)", dockerfile.read_text(), re.M)]
    copied = {source for step in steps for source in step[:-1]}
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    licences = settings["project"].get("license-files", [])
    assert copied == {"pyproject.toml", settings["project"]["readme"], *packages, *licences}
    ignored = dockerfile.with_name("Dockerfile.dockerignore").read_text().split()
    assert {f"!{source}" for source in copied} <= set(ignored)


def test_its_commands_unmix_a_scene(compose, tmp_path):
    ports = {"8786": str(free_port()), "8787": str(free_port())}

    def here(arguments):
        """The host ``scheduler`` becomes loopback and the ports free ones."""
        text = re.sub(
            r'(?<="--host", ")scheduler|scheduler(?=:)', "127.0.0.1", json.dumps(arguments)
        )
        return json.loads(re.sub("878[67]", lambda port: ports[port[0]], text))

    scheduler, worker, unmix = (compose["services"][n] for n in ("scheduler", "worker", "unmix"))
    scene = write_scene(tmp_path / "scene.zarr")
    with ExitStack() as stack:

        def start(arguments):
            return stack.enter_context(running(*here(arguments), cwd=tmp_path))

        def healthy():
            assert started[0].poll() is None
            check = here(scheduler["healthcheck"]["test"][1:])
            return not subprocess.run(check, env=environment(), capture_output=True).returncode

        started = [start(scheduler["command"])]
        wait_until(healthy)
        on_loopback = [*worker["command"], "--host=127.0.0.1"]  # No container confines it here.
        started += [start(on_loopback) for _ in range(worker["deploy"]["replicas"])]
        assert start([*unmix["entrypoint"], "scene.zarr", "result.zarr", "-k", "3"]).wait() == 0
        assert listening(p for process in started for p in family(process)) == {"127.0.0.1"}
    expected = plmm.unmix(scene, n_endmembers=3).abundances
    np.testing.assert_allclose(
        plmm.open_result(tmp_path / "result.zarr").abundances, expected, atol=1e-5
    )
