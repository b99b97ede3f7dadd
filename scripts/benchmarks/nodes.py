"""A step on two virtual nodes, whose link is as slow as their computing.

Their computing is a step on the free link, as the same cores do the work of the network's cards.
Usage, on a rank of each: python -m benchmarks.nodes N DIM
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from trials.network import Network, two_nodes

GRIDS = (2048, 2), (192, 3)
ROUNDS = 3
STEPS = 7  # odd, so that a leg has just one transpose more


def measured(network: Network, n: int, dim: int) -> dict[str, list[float]]:
    job = network.start(dict.fromkeys(network.nodes, 1), "-m", "benchmarks.nodes", n, dim)
    said, complaint = job.communicate()
    if job.returncode:
        raise RuntimeError(complaint)
    return json.loads(said)


def timings(n: int, dim: int) -> tuple[float, list[float], list[float], list[float], list[float]]:
    """The link's bytes a second; and the seconds of the sweeps, of a step on the free link, of a
    step's transposes alone on the slow one, and of a step there.
    """
    with tempfile.TemporaryDirectory() as folder, two_nodes(Path(folder)) as network:
        free = measured(network, n, dim)
        sent = 16 * n**dim / 4 * (STEPS + 1) / STEPS  # each node sends half of its half
        rate = sent / np.median(free["step"])
        network.throttle(rate)
        slow = measured(network, n, dim)
    return rate, free["sweeps"], free["step"], slow["sending"], slow["step"]


def on_a_rank(n: int, dim: int) -> None:
    from mpi4py import MPI

    from benchmarks import contestants as race

    world = MPI.COMM_WORLD
    run = race.simulation(race.soliton_case(n, dim), world, profile=True)
    steps = race.ours(run)
    spare = run.grid.new_field(1)

    def send(count: int) -> None:
        for step in range(count + 1):
            run.grid.turn(spare, 1 - step % 2, step % 2)

    def seconds(work: Callable[[int], None]) -> float:
        world.Barrier()
        began = time.perf_counter()
        with run.stopwatch.section("stepping"):
            work(STEPS)
        world.Barrier()
        return (time.perf_counter() - began) / STEPS

    rounds = []
    for _ in range(ROUNDS + 1):
        before = run.stopwatch.seconds["sweeps"]
        step = seconds(steps)
        rounds.append((step, (run.stopwatch.seconds["sweeps"] - before) / STEPS, seconds(send)))
    if world.rank == 0:
        columns = np.transpose(rounds[1:]).tolist()
        print(json.dumps(dict(zip(("step", "sweeps", "sending"), columns, strict=True))))


if __name__ == "__main__":
    on_a_rank(*map(int, sys.argv[1:]))
