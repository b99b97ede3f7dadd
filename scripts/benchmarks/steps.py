"""Race steps in turns, on 2 ranks. Prints the seconds of one step in each round, as JSON."""

import json
import sys
import time
from collections import defaultdict
from typing import Any

from mpi4py import MPI

from benchmarks import contestants as race
from benchmarks.contestants import Stepper
from distnls._case.case_file import changed
from distnls._diagnostics.distributions import distributions_of

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
ROUNDS = 7


def rest() -> None:
    """A barrier that leaves the core idle."""
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.002)


def take_turns(
    entries: dict[str, tuple[Stepper | None, int]], rounds: int = ROUNDS
) -> dict[str, list[float]]:
    seconds = defaultdict(list)
    for _ in range(rounds + 1):
        for name, (steps, count) in entries.items():
            rest()
            WORLD.Barrier()
            start = time.perf_counter()
            if steps is not None:
                steps(count)
            seconds[name].append((time.perf_counter() - start) / count)
    rest()
    return {name: times[1:] for name, times in seconds.items()}


def large(n: int, dim: int) -> dict[str, list[float]]:
    first, count = WORLD.rank == 0, 25 if dim == 2 else 13
    alone = race.simulation(race.soliton_case(n, dim), SELF) if first else None

    def sample(_count: int) -> None:
        distributions_of(alone.space.fourier, alone.field)
        alone.sample()

    return take_turns(
        {
            "floor": (race.floor(n, dim) if first else None, count // 2),
            "ours 1": (alone and race.ours(alone), count),
            "plain 1": (race.plain(n, dim, SELF) if first else None, 2),
            "ours 2": (race.ours(race.simulation(race.soliton_case(n, dim), WORLD)), count),
            "plain 2": (race.plain(n, dim, WORLD), 2),
            "sample": (sample if first else None, 1),
        }
    )


def small() -> dict[str, list[float]]:
    first = WORLD.rank == 0
    return take_turns(
        {
            frame: (
                race.ours(race.simulation(race.soliton_case(128, 2, frame=frame), SELF))
                if first
                else None,
                100,
            )
            for frame in ("lab", "comoving")
        },
        rounds=31,
    )


def cubic() -> dict[str, list[float]]:
    first = WORLD.rank == 0
    return take_turns(
        {
            "ours": (
                race.ours(race.simulation(race.cubic_case(1024), SELF)) if first else None,
                25,
            ),
            "pygpe": (race.pygpe(1024) if first else None, 3),
        }
    )


def terms(n: int) -> dict[str, list[float]]:
    def stepper(changes: dict[str, Any]) -> Stepper | None:
        case = changed(race.cubic_case(n), changes)
        return race.ours(race.simulation(case, SELF)) if WORLD.rank == 0 else None

    count = max(2**23 // n**2, 12) | 1
    return take_turns({name: (stepper(c), count) for name, c in race.TERMS.items()}, rounds=11)


def kernels() -> dict[str, list[float]]:
    kinds, entries = {"local": None, "periodic": True, "free": False}, {}
    for name, periodic in kinds.items():
        case = race.nonlocal_case(128, periodic)
        alone = race.ours(race.simulation(case, SELF)) if WORLD.rank == 0 else None
        entries |= {
            f"{name} 1": (alone, 9),
            f"{name} 2": (race.ours(race.simulation(case, WORLD)), 9),
        }
    return take_turns(entries, rounds=5)


RACES = {
    "kernels": kernels,
    "terms 128²": lambda: terms(128),
    "terms 1024²": lambda: terms(1024),
    "2048²": lambda: large(2048, 2),
    "256³": lambda: large(256, 3),
    "small": small,
    "cubic": cubic,
}

if __name__ == "__main__":
    result = RACES[sys.argv[1]]()
    if WORLD.rank == 0:
        print(json.dumps(result))
