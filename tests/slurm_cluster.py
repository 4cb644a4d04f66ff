"""Run part of the workflow on a real Slurm of two nodes, and compare it with a local run.

It needs root and Debian's slurm-wlm and munge, and listens on loopback only:

    ./run --extra slurm python -m tests.slurm_cluster
"""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from spinmill.pipeline.plan import PapersPlan
from tests.workflow.driver import ROOT, command, same_numbers, snakemake

NODES = ("first", "second")
# Awkward names that an executor passes on unharmed, and names that it would run or cut.
ODD_NAMES = ["l'été; a&b #1 (x=5%) cost$", 'say "no" | *']
REFUSED_NAMES = ["a$(touch MARK)b", "a`touch MARK`b", "a';touch MARK;\"b", "a,b"]
MODEL = {"path": str(ROOT / "config/example.txt"), "beta": 1, "methods": ["exact"]}
# The cluster gets this study as two jobs. Its generator's parameter must never reach a shell.
STUDY = {
    "generator": "my_models:glass",
    "parameters": {"note": REFUSED_NAMES[0]},
    "instances": 4,
    "betas": [0.5, 1],
    "methods": ["population"],
    "options": {"population": {"population": 64, "sweeps": 16, "runs": 4}},
    "instance_seconds": 90,
}
STUDY_MODULE = """
from spinmill.generators import spin_glass

def glass(note, seed):
    return spin_glass((4, 4), seed)
"""
STUDY_FILE = "results/studies/glass/study.nc"
CONFIG = {"scale": "smoke", "models": dict.fromkeys(ODD_NAMES, MODEL), "studies": {"glass": STUDY}}
PROFILE = [
    *("--workflow-profile", "slurm"),
    *("--default-resources", "slurm_partition=short", "slurm_account=my_project"),
]
SLURM_CONF = """\
ClusterName=spinmill
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
SlurmdUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool/%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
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
MinJobAge=900
KillWait=5
PriorityType=priority/multifactor
NodeName=first NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=1 RealMemory=8000
NodeName=second NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=1 RealMemory=8000
PartitionName=closed Nodes=ALL Default=YES State=INACTIVE
PartitionName=short Nodes=ALL MaxTime=60 State=UP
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


def free_ports(count):
    with ExitStack() as held:
        servers = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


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
    for name in ("state", "bin", *(f"spool/{node}" for node in NODES)):
        (home / name).mkdir(parents=True)
    conf, host = home / "slurm.conf", socket.gethostname().partition(".")[0]
    conf.write_text(SLURM_CONF.format(home=home, host=host, ports=free_ports(1 + len(NODES))))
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
            for daemon in (["slurmctld"], *(["slurmd", "-N", node] for node in NODES)):
                daemons.enter_context(running([*daemon, "-D"], stdout=log, stderr=log))
            idle = ["idle"] * len(NODES)
            wait_for("idle nodes", lambda: ask("sinfo", "-hN", "-pshort", "-o%T") == idle)
            yield
        except BaseException:
            print((home / "daemons.log").read_text()[-3000:])
            raise
        finally:
            ask("scancel", "--partition=short")


def targets():
    """The quickest sampling run of each paper, an answer for each model, and the study."""
    plan = PapersPlan(ROOT, CONFIG)
    runs = [run for run in plan.experiments(split=False) if plan.instance_files(run)]
    quickest = [
        min(
            (run for run in runs if run.startswith(f"{paper}/")),
            key=lambda run: plan.jobs[f"runs/{run}"].seconds,
        )
        for paper in ("sss", "pns", "adaptive")
    ]
    answers = [f"results/models/{name}/exact.nc" for name in ODD_NAMES]
    return [f"{plan.folder}/runs/{run}.nc" for run in quickest] + answers + [STUDY_FILE]


def check_refusals(folder):
    for name in REFUSED_NAMES:
        output = snakemake(folder, {"models": {name: MODEL}}, "models", *PROFILE, fails=True)
        assert "cannot be submitted" in output and "Traceback" not in output, output
    given = "figures={font: $(touch MARK)}"
    output = snakemake(folder, CONFIG, *targets(), *PROFILE, "--config", given, fails=True)
    assert "give that to --configfile" in output, output
    assert not list(folder.rglob("MARK")) and not ask("squeue", "-h", "--states=all")


def check_run(remote, local):
    with running(command(remote, CONFIG, *targets(), *PROFILE), cwd=remote) as workflow:
        job, *_ = wait_for("a job to start", lambda: ask("squeue", "-h", "-tR", "-o%i"))
        subprocess.run(["scancel", job], check=True)
        assert workflow.wait(600) == 0
    jobs = [line.split(",") for line in ask("squeue", "-h", "--states=all", "-o%T,%P,%a,%N")]
    states, partitions, accounts, nodes = zip(*jobs, strict=True)
    assert states.count("CANCELLED") == 1 and set(states) == {"CANCELLED", "COMPLETED"}, jobs
    assert (set(partitions), set(accounts)) == ({"short"}, {"my_project"}), jobs
    assert set(nodes) == set(NODES), jobs

    in_one_job = {"studies": {"glass": STUDY | {"instance_seconds": 1}}}
    snakemake(local, CONFIG | in_one_job, *targets())
    assert same_numbers(remote, local)
    check_study(remote, local)
    for name in ODD_NAMES:
        there, here = (f"{top}/results/models/{name}/exact.nc" for top in (remote, local))
        assert xr.load_dataset(there)["state"].equals(xr.load_dataset(here)["state"])


def check_study(remote, local):
    tops = (remote, local)
    assert [len(list(top.glob("results/studies/*/batches/*/*.nc"))) for top in tops] == [2, 1]
    there, here = (xr.load_dataset(top / STUDY_FILE).drop_vars("instance_seconds") for top in tops)
    assert there.equals(here) and (there["averaged"] == STUDY["instances"]).all()
    assert not list(remote.rglob("MARK"))


def main():
    with tempfile.TemporaryDirectory() as scratch, cluster(Path(scratch, "slurm")):
        for name in ("refused", "remote", "local"):
            Path(scratch, name).mkdir()
            Path(scratch, name, "my_models.py").write_text(STUDY_MODULE)
        check_refusals(Path(scratch, "refused"))
        check_run(Path(scratch, "remote"), Path(scratch, "local"))
    print("Slurm retried the cancelled job, and its numbers equal those of a local run.")


if __name__ == "__main__":
    main()
