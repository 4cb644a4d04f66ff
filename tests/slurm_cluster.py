"""Run part of the workflow on a real one-node Slurm, and compare it with a local run.

It needs root and Debian's slurm-wlm and munge, and listens on loopback only:

    ./run --isolated --extra slurm python -m tests.slurm_cluster
"""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from spinmill.pipeline.plan import PapersPlan
from tests.workflow.driver import ROOT, command, same_numbers, snakemake

CONFIG = {"scale": "smoke"}
SLURM_CONF = """\
ClusterName=spinmill
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
SlurmdUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
MinJobAge=300
KillWait=5
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def ask(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout.split()


def wait_for(what, check, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.2)
    return found


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@contextmanager
def running(arguments, **options):
    with subprocess.Popen(arguments, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def cluster(home):
    for name in ("state", "spool", "bin"):
        (home / name).mkdir(parents=True)
    conf, host = home / "slurm.conf", socket.gethostname().partition(".")[0]
    conf.write_text(SLURM_CONF.format(home=home, host=host, ports=free_ports()))
    os.environ["PATH"] += ":/usr/sbin"
    # Inside a job the executor drops SLURM_CONF, without which srun cannot find this cluster.
    srun = home / "bin/srun"
    srun.write_text(f'#!/bin/sh\nSLURM_CONF={conf} exec {shutil.which("srun")} "$@"\n')
    srun.chmod(0o755)
    os.environ.update(SLURM_CONF=str(conf), PATH=f"{srun.parent}:{os.environ['PATH']}")
    subprocess.run(["mungekey", f"--keyfile={home}/munge.key"], check=True)
    files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
    munged = ["munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files]
    with (home / "daemons.log").open("w") as log, ExitStack() as daemons:
        try:
            daemons.enter_context(running(munged, stderr=log))
            wait_for("munged", (home / "munge.socket").exists)
            for daemon in ("slurmctld", "slurmd"):
                daemons.enter_context(running([daemon, "-D"], stdout=log, stderr=log))
            wait_for("an idle node", lambda: ask("sinfo", "-h", "-o", "%T") == ["idle"])
            yield
        except BaseException:
            print((home / "daemons.log").read_text()[-3000:])
            raise
        finally:
            ask("scancel", "--partition=main")


def targets():
    """The quickest sampling run of each paper."""
    plan = PapersPlan(ROOT, CONFIG)
    runs = [run for run in plan.experiments(split=False) if plan.instance_files(run)]
    quickest = [
        min(
            (run for run in runs if run.startswith(f"{paper}/")),
            key=lambda run: plan.jobs[f"runs/{run}"].seconds,
        )
        for paper in ("sss", "pns", "adaptive")
    ]
    return [f"{plan.folder}/runs/{run}.nc" for run in quickest]


def main():
    with tempfile.TemporaryDirectory() as scratch, cluster(Path(scratch, "slurm")):
        remote, local = Path(scratch, "remote"), Path(scratch, "local")
        profile = ["--workflow-profile", ROOT / "workflow/profiles/slurm", "--slurm-no-account"]
        with running(command(remote, CONFIG, *targets(), *profile), cwd=remote) as workflow:
            job, *_ = wait_for("a job to start", lambda: ask("squeue", "-h", "-tR", "-o%i"))
            subprocess.run(["scancel", job], check=True)
            assert workflow.wait(600) == 0
        states = sorted(ask("squeue", "-h", "--states=all", "-o%T"))
        assert states == ["CANCELLED"] + ["COMPLETED"] * len(targets()), states
        snakemake(local, CONFIG, *targets())
        assert same_numbers(remote, local)
    print("Slurm retried the cancelled job, and its numbers equal those of a local run.")


if __name__ == "__main__":
    main()
