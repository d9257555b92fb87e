"""The manifests against the schemas and the rules of the Dask operator."""

import copy
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import pytest
import yaml
from dask.utils import parse_bytes
from distributed.cli import dask_scheduler, dask_worker

FOLDER = Path(__file__).parents[2] / "deploy" / "kubernetes"
CRDS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"


def manifest(name):
    return yaml.safe_load((FOLDER / name).read_text())


def strict(schema):
    """Kubernetes drops fields that a schema does not name; here they are errors."""
    if "properties" in schema and not schema.get("x-kubernetes-preserve-unknown-fields"):
        schema.setdefault("additionalProperties", False)
    for child in schema.get("properties", {}).values():
        strict(child)
    if "items" in schema:
        strict(schema["items"])
    return schema


@cache
def definition(kind):
    path = distribution("dask-kubernetes").locate_file(f"{CRDS}/{kind.lower()}.yaml")
    return yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]


def validate(resource):
    crd = definition(resource["kind"])
    versions = {f"{crd['group']}/{version['name']}": version for version in crd["versions"]}
    schema = versions[resource["apiVersion"]]["schema"]["openAPIV3Schema"]
    jsonschema.Draft4Validator(strict(schema["properties"]["spec"])).validate(resource["spec"])


@pytest.fixture(params=["cluster.yaml", "job.yaml"])
def resource(request):
    return manifest(request.param)


def cluster_of(resource):
    return resource["spec"].get("cluster", resource)["spec"]


def test_the_operators_schema_accepts_it_and_would_catch_a_slip(resource):
    validate(resource)
    for slip in ({"arguments": []}, {"args": [4]}):
        broken = copy.deepcopy(resource)
        cluster_of(broken)["worker"]["spec"]["containers"][0].update(slip)
        with pytest.raises(jsonschema.ValidationError):
            validate(broken)


def test_the_scheduler_is_found_inside_the_cluster_and_only_there(resource):
    scheduler, name = cluster_of(resource)["scheduler"], resource["metadata"]["name"]
    service = scheduler["service"]
    assert service["type"] == "ClusterIP"
    assert service["selector"]["dask.org/cluster-name"] == name
    ports = {p["name"]: p["containerPort"] for p in scheduler["spec"]["containers"][0]["ports"]}
    assert {p["port"]: ports[p["targetPort"]] for p in service["ports"]} == {8786: 8786, 8787: 8787}
    policy = manifest("network-policy.yaml")["spec"]
    assert name in policy["podSelector"]["matchExpressions"][0]["values"]
    assert {"podSelector": policy["podSelector"]} in policy["ingress"][0]["from"]


def test_dask_takes_the_arguments_and_acts_before_the_pod_is_killed(resource):
    for role, command in (("scheduler", dask_scheduler), ("worker", dask_worker)):
        (container,) = cluster_of(resource)[role]["spec"]["containers"]
        assert container["args"][:2] == ["dask", role]
        parsed = command.main.make_context(role, container["args"][2:]).params
        assert not parsed["preload_argv"]  # Where Dask collects options that it does not know.
    assert parsed["nthreads"] == int(container["resources"]["requests"]["cpu"])
    limit = parse_bytes(container["resources"]["limits"]["memory"] + "B")
    assert parse_bytes(parsed["memory_limit"]) < limit
