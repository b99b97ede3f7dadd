"""Two nodes on one Linux machine. Needs root, and iproute2.

Each node has its own name, network, /dev/shm and local disk. One virtual cable joins the two, and
nothing else.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

from trials.launch import ENVIRONMENT

ADDRESSES = ("192.0.2.1", "192.0.2.2")
LOCAL_MEGABYTES = 8
_LARGEST_PACKET = 2**17  # bytes: the kernel joins packets, and a smaller bucket would split them

_BOOT = f"""
hostname "$1"
mount -t tmpfs none /dev/shm
mount -t tmpfs -o size={LOCAL_MEGABYTES}m none "$2/local"
mount --bind "$2/hosts" /etc/hosts
ip link set lo up
echo up
exec cat
"""
_REMOTE_SHELL = """#!/bin/sh
node=$(cat "$(dirname "$0")/$1.pid")
shift
exec nsenter --target "$node" --net --uts --mount sh -c "$*"
"""


@dataclass(frozen=True)
class Node:
    name: str
    keeper: int  # the process that holds the node's namespaces

    @property
    def entry(self) -> list[str]:
        """Runs the rest of a command line on this node."""
        return ["nsenter", f"--target={self.keeper}", "--net", "--uts", "--mount"]

    def do(self, *arguments: object) -> None:
        subprocess.run([*self.entry, *map(str, arguments)], check=True, timeout=60)


@dataclass(frozen=True)
class Network:
    """Both nodes see `shared`, but each its own `local`."""

    shared: Path
    nodes: list[Node]

    @property
    def local(self) -> Path:
        return self.shared / "local"

    def throttle(self, bytes_a_second: float) -> None:
        """Each way. The bucket holds a millisecond's traffic, so a pause saves up next to none."""
        bucket = max(int(bytes_a_second / 1000), _LARGEST_PACKET)
        limits = "rate", f"{8 * bytes_a_second:.0f}bit", "burst", bucket, "latency", "1s"
        for node in self.nodes:
            node.do("tc", "qdisc", "replace", "dev", "cable", "root", "tbf", *limits)

    def start(self, ranks: dict[Node, int], *arguments: object) -> psutil.Popen:
        """Python with these arguments, launched from the first of the nodes."""
        hosts = ",".join(f"{node.name}:{count}" for node, count in ranks.items())
        line = [*next(iter(ranks)).entry, "mpirun", "--timeout", "300", "--host", hosts]
        line += ["--mca", "plm_rsh_agent", str(self.shared / "rsh"), "--wdir", str(self.shared)]
        are_crowded = sum(ranks.values()) > psutil.cpu_count()
        line += ["--bind-to", "none", "--mca", "mpi_yield_when_idle", str(int(are_crowded))]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return psutil.Popen([*line, sys.executable, *map(str, arguments)], env=ENVIRONMENT, **pipes)


@contextlib.contextmanager
def two_nodes(shared: Path) -> Iterator[Network]:
    names = ("node-a", "node-b")
    known = zip(("127.0.0.1", *ADDRESSES), ("localhost", *names), strict=True)
    (shared / "hosts").write_text("".join(f"{address} {name}\n" for address, name in known))
    (shared / "local").mkdir()
    (shared / "rsh").write_text(_REMOTE_SHELL)
    (shared / "rsh").chmod(0o755)
    with contextlib.ExitStack() as stack:
        nodes = [stack.enter_context(_booted(name, shared)) for name in names]
        cable = ("cable", "type", "veth", "peer", "name", "cable", "netns", nodes[1].keeper)
        nodes[0].do("ip", "link", "add", *cable)
        for node, address in zip(nodes, ADDRESSES, strict=True):
            node.do("ip", "address", "add", f"{address}/24", "dev", "cable")
            node.do("ip", "link", "set", "cable", "up")
        yield Network(shared, nodes)


@contextlib.contextmanager
def _booted(name: str, shared: Path) -> Iterator[Node]:
    """The node lasts until its keeper's input is closed."""
    line = ["unshare", "--net", "--uts", "--mount", "sh", "-ec", _BOOT, "boot", name, str(shared)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
        if not (keeper.stdout and keeper.stdout.readline()):
            raise RuntimeError(f"{name} did not start. This trial needs root, and iproute2.")
        (shared / f"{name}.pid").write_text(str(keeper.pid))
        yield Node(name, keeper.pid)
