"""A private one-node SLURM that listens on loopback only."""

import contextlib
import getpass
import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from trials.launch import ENVIRONMENT

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.3)


class Cluster:
    def __init__(self, folder):
        self.environment = {"SLURM_CONF": f"{folder}/slurm.conf"}

    def __call__(self, *arguments, check=True, environment=None, **options):
        done = subprocess.run(
            list(map(str, arguments)),
            env=ENVIRONMENT | self.environment | (environment or {}),
            capture_output=True,
            text=True,
            timeout=60,
            **options,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done.stdout.strip()

    def drain(self):
        wait_until(lambda: not self("squeue", "--noheader"))


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def running_cluster():
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        cluster, host = Cluster(folder), socket.gethostname().split(".")[0]
        values = {"host": host, "user": getpass.getuser(), "ports": (_free_port(), _free_port())}
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **values))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)

        def start(program, *arguments):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            line = [f"/usr/sbin/{program}", *arguments]
            daemon = stack.enter_context(
                subprocess.Popen(line, env=ENVIRONMENT | cluster.environment, **quiet)
            )
            stack.callback(daemon.terminate)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: cluster("sinfo", "--noheader", "--format=%T", check=False) == "idle", 60)
        try:
            yield cluster
        finally:
            cluster("scancel", "--partition=main")
            cluster.drain()
