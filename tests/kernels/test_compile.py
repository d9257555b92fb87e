"""The cache of compiled code, in fresh processes."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from plmm_dask.kernels import grid
assert grid.roughness(np.arange(9.0).reshape(3, 3, 1)) == 10
print(sum(grid._roughness.stats.cache_hits.values()))
"""


def start(**changes):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | changes
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    processes = [start(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    assert sorted(process.communicate()[0].strip() for process in processes) == ["0", "1", "1"]


def test_without_a_writable_home_the_temporary_folder_serves(tmp_path):
    (tmp_path / "file").touch()
    places = {"XDG_CACHE_HOME": str(tmp_path / "file" / "cache"), "TMPDIR": str(tmp_path)}
    assert [start(**places).communicate()[0].strip() for _ in range(2)] == ["0", "1"]
    assert list(tmp_path.glob("plmm-dask-*/*/*/*.nbi"))
