"""The CPU time that a Dask driver and its scheduler spend per block, from 1,000 more blocks."""

import socket
import sys
import time
from subprocess import DEVNULL, Popen

import distributed
import numpy as np

import flockjax as fj
from flockjax.ensemble import plan

if __name__ == "__main__":
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [
        Popen([*dask, "scheduler", "--port", str(port), *quiet], stderr=DEVNULL),
        Popen([*dask, "worker", address, "--nthreads", "1", "--no-nanny", *quiet], stderr=DEVNULL),
    ]
    try:
        with distributed.Client(address) as client:
            experiment = fj.Experiment(model="vicsek", agents=10, steps=1)
            plan._MOST_RUNS_PER_BLOCK = 64
            spent = []
            for blocks in (1, 100, 1100):
                began = time.process_time(), client.run_on_scheduler(time.process_time)
                fj.run(experiment, seeds=64 * blocks, executor=client, out=f"blocks{blocks}")
                ended = time.process_time(), client.run_on_scheduler(time.process_time)
                spent.append(np.subtract(ended, began))
            driver, scheduler = spent[2] - spent[1]
            print(f"CPU time per block: driver {driver:.2f} ms, scheduler {scheduler:.2f} ms")
    finally:
        for process in processes:
            process.kill()
