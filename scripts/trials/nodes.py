"""Runs across two nodes: one dies, two jobs want one folder, a disk is local, a disk fills.

Usage, as root, from scripts/: python -m trials.nodes
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from trials.compare import difference
from trials.kills import kill_all
from trials.network import LOCAL_MEGABYTES, Network, Node, two_nodes

RUN = ("-m", "distnls", "run", "--resume", "--no-plot", "--set=output.frames=2")
FLAT = (*RUN, "soliton", "--set=time.end=1", "--set=output.checkpoint_interval=0.3")
FLAT += ("--set=output.snapshots=2",)
SOLID = (*RUN, "soliton-3d", "--set=time.end=0.02", "--set=time.step=0.002")
SOLID += ("--set=output.samples=2", "--set=output.snapshots=2")


def ends(job: psutil.Popen, status: int = 0, saying: str = "") -> None:
    said = job.communicate()[1]
    if job.returncode != status or (saying and said.count(saying) != 1):
        raise RuntimeError(f"expected {status} and {saying!r}, got {job.returncode}:\n{said}")


def await_file(path: Path, job: psutil.Popen) -> None:
    while not path.exists():
        if job.poll() is not None:
            raise RuntimeError(f"no {path}:\n{job.communicate()[1]}")
        time.sleep(0.02)


def pencils(network: Network, a: Node, b: Node) -> float:
    ends(network.start({a: 1}, *SOLID, "-o", "solid"))
    ends(network.start({a: 2, b: 2}, *SOLID, "-o", "pencils"))
    return difference(network.shared / "solid", network.shared / "pencils")


def node_dies(network: Network, a: Node, b: Node) -> float:
    """The node that dies holds the lock, and the other goes on alone."""
    job = network.start({b: 1, a: 1}, *FLAT, "-o", "died")
    await_file(network.shared / "died/checkpoint.previous.h5", job)
    kill_all([*job.children(recursive=True), job])
    job.communicate()
    ends(network.start({a: 2}, *FLAT, "-o", "died"), saying="Resuming from")
    return difference(network.shared / "flat", network.shared / "died")


def two_jobs(network: Network, a: Node, b: Node) -> float:
    first = network.start({a: 1}, *FLAT, "-o", "wanted")
    await_file(network.shared / "wanted/checkpoint.h5", first)
    (rank,) = first.children()
    rank.suspend()  # or it might finish before the second job has started
    try:
        ends(network.start({b: 1}, *FLAT, "-o", "wanted"), 2, "writing it (node-a process")
    finally:
        rank.resume()
    ends(first)
    return difference(network.shared / "flat", network.shared / "wanted")


def local_disk(network: Network, a: Node, b: Node) -> float:
    run = (*FLAT, "-o", network.local / "own")
    ends(network.start({a: 1, b: 1}, *run, "--max-walltime=0"), 75, "reach of rank 1 on node-b")
    ends(network.start({a: 1, b: 1}, *run), 1, "rank 1 on node-b cannot read")
    ends(network.start({a: 2}, *run), saying="Resuming from")
    a.do("mv", network.local / "own", network.shared)
    return difference(network.shared / "flat", network.shared / "own")


def full_disk(network: Network, a: Node, _b: Node) -> float:
    run = (*FLAT, "-o", network.local / "full")
    a.do("fallocate", f"--length={1024 * LOCAL_MEGABYTES - 700}K", network.local / "ballast")
    ends(network.start({a: 2}, *run), 1, "No space left on device")
    a.do("rm", network.local / "ballast")
    ends(network.start({a: 2}, *run), saying="Resuming from")
    a.do("mv", network.local / "full", network.shared)
    return difference(network.shared / "flat", network.shared / "full")


def main() -> int:
    differences = []
    with tempfile.TemporaryDirectory() as folder, two_nodes(Path(folder)) as network:
        ends(network.start({network.nodes[0]: 1}, *FLAT, "-o", "flat"))
        for trial in (pencils, node_dies, two_jobs, local_disk, full_disk):
            differences.append(trial(network, *network.nodes))
            print(f"{trial.__name__}: {differences[-1]:.1e} from one rank's result", flush=True)
    return int(max(differences) > 1e-11)


if __name__ == "__main__":
    sys.exit(main())
