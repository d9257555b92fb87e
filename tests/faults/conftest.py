import dask
import pytest

import plmm_dask as plmm
from tests.faults.scene import OPTIONS, write_scene
from tests.processes import Cluster
from tests.s3 import bucket, proxy  # noqa: F401


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("faults") / "scene.zarr")


@pytest.fixture(scope="session")
def undisturbed(scene):
    """The result of a run that nothing interrupts. Making it also fills the kernels' cache."""
    saved = scene.with_name("undisturbed.zarr")
    with dask.config.set(scheduler="synchronous"):
        plmm.unmix(scene, **OPTIONS).save(saved)
    return plmm.open_result(saved)


@pytest.fixture(scope="module")
def shared_cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """A cluster with two workers, however many the last test killed."""
    shared_cluster.add_workers(2 - len(shared_cluster.living()))
    return shared_cluster
