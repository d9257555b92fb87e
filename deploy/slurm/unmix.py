"""Unmix a scene on SLURM: this process is the scheduler and the client, and each job one worker.

Run it from a folder that the compute nodes share, in an environment that they share too:

    python unmix.py scene.zarr result.zarr -k 3 --jobs 8 --queue compute --interface ib0

If it is stopped, the same command resumes from the checkpoint beside the result.
"""

import argparse
import os
import sys

from dask_jobqueue import SLURMCluster
from distributed import Client

import plmm_dask as plmm


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("input")
    parser.add_argument("output")
    parser.add_argument("-k", type=int, required=True, help="number of endmembers")
    parser.add_argument("--jobs", type=int, default=4, help="jobs to submit")
    parser.add_argument("--cores", type=int, default=4, help="threads of each job")
    parser.add_argument("--memory", default="8GiB", help="memory of each job")
    parser.add_argument("--walltime", default="02:00:00")
    parser.add_argument("--queue", help="partition")
    parser.add_argument("--account")
    parser.add_argument("--interface", required=True, help="the nodes' own network, such as ib0")
    return parser.parse_args()


def main() -> None:
    arguments = parse()
    cube = plmm.open_cube(arguments.input)
    cluster = SLURMCluster(
        n_workers=arguments.jobs,
        cores=arguments.cores,
        processes=1,
        memory=arguments.memory,
        walltime=arguments.walltime,
        queue=arguments.queue,
        account=arguments.account,
        interface=arguments.interface,
        job_name="plmm",
        log_directory="plmm-logs",
        # Other users reach these ports. Certificates made for this run keep them out.
        security=True,
        shared_temp_directory=os.getcwd(),
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with cluster, Client(cluster) as client:
        print("Waiting for the first job; the others join as they start.", file=sys.stderr)
        client.wait_for_workers(1)
        checkpoint = arguments.output.rstrip("/") + ".checkpoint"
        result = plmm.unmix(cube, n_endmembers=arguments.k, checkpoint=checkpoint, progress=True)
        result.save(arguments.output)


if __name__ == "__main__":
    try:
        main()
    except plmm.PLMMError as error:
        sys.exit(str(error))
