"""Calls that give their start and weights, whose numbers no release may change.

To record a release, run this file on it: ``python calls.py numbers-COMMIT.npz``.
"""

import sys

import numpy as np

import plmm_dask as plmm

CALLS = {
    "reference": {},
    "volume": {"endmember_penalty": "volume"},
    "mutual_distance": {"endmember_penalty": "mutual_distance", "sparsity": 0.03},
    "brightness": {"normalize": "brightness", "fix_endmembers": True},
    "admm": {"solver": "admm", "endmember_penalty": None},
}
ARRAYS = ("endmembers", "abundances", "objective", "variability_energy", "rmse")


def numbers(name):
    random = np.random.RandomState(0)  # whose stream NumPy never changes
    M = random.uniform(0, 0.9, (14, 3))
    cube = random.dirichlet([0.5] * 3, (9, 8)) @ M.T + random.normal(0, 0.02, (9, 8, 14))
    weights = {"alpha": 0.02, "beta": 0.5, "gamma": 0.7, "max_iter": 4, "tol": 0}
    result = plmm.unmix(cube, init=M**1.1, tile=(5, 5), **weights, **CALLS[name])
    return {f"{name} {array}": getattr(result, array).values for array in ARRAYS}


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **{k: v for name in CALLS for k, v in numbers(name).items()})
