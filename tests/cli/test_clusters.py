"""The batch scripts against stand-ins for the schedulers' commands, and the limits that clusters set."""

import os
import resource
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from support import BE, ROOT, batch_environment, mpi_launcher, read_until, start, write

from tccli.files.store.files import replacing
from tccli.machine import resources

ENDLESS = "atom: He\nbasis: 6-31g\nparameters: SM7\nvmc: {samples: 1e10}\n"
SMALL_MOLECULE = "molecule: H 0 0 0; H 0 0 0.74\nbasis: sto-3g\ngrid: {level: 0}\nreference_basis: none"


@pytest.mark.parametrize(
    ("number", "state", "requeued"),
    [
        (signal.SIGTERM, "JobState=COMPLETING PreemptTime=2026-01-01T00:00:00", True),
        (signal.SIGUSR1, "JobState=RUNNING PreemptTime=None", True),
        (signal.SIGTERM, "JobState=COMPLETING PreemptTime=None", False),
    ],
    ids=["pre-empted", "near the time limit", "cancelled"],
)
def test_slurm_script_hands_on_a_signal_to_its_shell(tc, number, state, requeued):
    environment = batch_environment(scontrol=f'echo {state}; echo "$@" >> calls') | {"SLURM_JOB_ID": "7"}
    command = ["bash", ROOT / "inputs/cluster/slurm-job.sh", "run", write(ENDLESS)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as shell:
        read_until(shell, "SCF")
        shell.send_signal(number)
        shell.communicate(timeout=60)
    assert (shell.returncode, "requeue 7" in Path("calls").read_text()) == (75, requeued)
    assert tc("show", "deck.h5", "--json").json["status"] == "stopped"


def test_a_pbs_shard_submits_itself_again_with_its_environment():
    environment = batch_environment(qsub='echo "$@" $DECK $SHARD > arguments; cat > submitted')
    environment |= {"PBS_O_WORKDIR": os.getcwd(), "PBS_O_QUEUE": "long", "PBS_ARRAY_INDEX": "2", "MAX_TIME": "0"}
    environment |= {"DECK": write(ENDLESS + "scan: {over: {vmc.seed: [1, 2]}}"), "SHARDS": "2"}
    script = ROOT / "inputs/cluster/pbs-array.sh"
    assert subprocess.run(["bash", script], env=environment, capture_output=True).returncode == 75
    assert Path("arguments").read_text().split() == ["-V", "-q", "long", "deck.yaml", "2"]
    assert Path("submitted").read_text() == script.read_text().replace("#PBS -J 1-4\n", "")


def limiting(kind, size):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(kind, (size, size))

    return limit


@pytest.mark.slow
@pytest.mark.parametrize(("megabytes", "status"), [(400, 2), (700, 2), (1000, 0)])
def test_a_limit_on_the_address_space(megabytes, status):
    deck, limit = write(SMALL_MOLECULE + "\nmax_memory: 8 GB"), limiting(resource.RLIMIT_AS, megabytes * 10**6)
    with start("run", deck, preexec_fn=limit, env=os.environ | {"OMP_NUM_THREADS": "2"}) as process:
        error = process.communicate()[1]
    assert (process.returncode, "ulimit -v" in error) == (status, bool(status))


def test_a_limit_on_resident_memory(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (10**8 if kind == resource.RLIMIT_RSS else -1, -1))
    assert resources.memory_limit() == 10**8


@pytest.mark.slow
def test_a_cache_that_cannot_be_written():
    script = (
        "import numpy as np; from tccli.electrons.quadrature.pair_kernel import measure; distances = np.empty((1, 1));"
        " measure(np.array([[3.0, 0, 0]]), np.array([[0], [4.0], [0]]), distances); print(distances.item() == 5)"
    )
    environment, limit = os.environ | {"NUMBA_CACHE_DIR": "cache"}, limiting(resource.RLIMIT_FSIZE, 3000)
    ran = subprocess.run(
        [sys.executable, "-c", script], preexec_fn=limit, env=environment, capture_output=True, text=True
    )
    assert (ran.stdout, ran.stderr) == ("True\n", "")


def test_a_missing_scratch_folder_is_named_before_any_work(tc, monkeypatch):
    monkeypatch.setenv("PYSCF_TMPDIR", "absent")
    ran = tc("run", write(BE))
    assert (ran.status, "PYSCF_TMPDIR" in ran.err, os.listdir()) == (2, True, ["deck.yaml"])


def test_the_folder_is_synced_after_the_rename(monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda at: synced.append((stat.S_ISDIR(os.fstat(at).st_mode), os.path.exists("a")))
    )
    with replacing(Path("a")) as stream:
        stream.write(b"1")
    assert synced == [(False, False), (True, True)]


@pytest.mark.parametrize(
    ("membership", "files", "memory", "cores"),
    [
        (
            "0::/job/step",
            {"job/memory.high": "7000", "job/step/memory.max": "max", "job/cpu.max": "150000 100000"},
            7000,
            2,
        ),
        ("0::/", {"memory.high": "max", "memory.max": "9000", "cpu.max": "max 100000"}, 9000, 64),
        (
            "2:cpu,cpuacct:/job\n1:memory:/job",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": "300000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/job/memory.limit_in_bytes": "5000",
            },
            5000,
            3,
        ),
    ],
    ids=["version 2", "no quota", "version 1"],
)
def test_the_limits_of_control_groups(monkeypatch, membership, files, memory, cores):
    for name, text in files.items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        write(text + "\n", f"groups/{name}")
    for reader in (resources._control_group_limits, resources._control_group_quotas):
        monkeypatch.setattr(reader, "__defaults__", (Path(write(membership, "membership")), Path("groups")))
    monkeypatch.setattr(resources, "quota", resources.quota.__wrapped__)
    monkeypatch.setattr(resources, "affinity", lambda: set(range(64)))
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert (resources.memory_limit(), resources.threads()) == (memory, cores)


@pytest.mark.slow
@pytest.mark.parametrize(("megabytes", "status"), [((200, 200, 2000, 2000), 0), ((2000, 2000, 200, 200), 2)])
def test_mpi_plans_for_the_memory_of_each_node(megabytes, status):
    """MPICH pretends that ranks 0 and 1 are on one node, and 2 and 3 on another. A point needs about 150 MB."""
    launcher = mpi_launcher()
    deck = write("parameters: none\nbasis: sto-3g\nscan: {over: {atom: [H, He, Li]}}")
    job = [sys.executable, "-m", "tccli", "scan", deck, "--mpi"]
    ranks = [[":", "-n", "1", "-env", "SLURM_MEM_PER_NODE", str(limit), *job] for limit in megabytes]
    environment = os.environ | {"MPIR_CVAR_NUM_CLIQUES": "2", "MPIR_CVAR_CLIQUES_BY_BLOCK": "1"}
    command = [launcher, *[word for rank in ranks for word in rank][1:]]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (ran.returncode, "105 MB is allowed for each of 2 workers on" in ran.stderr) == (status, bool(status))


@pytest.mark.parametrize("script", ["slurm-nodes.sh", "slurm-mpi.sh", "pbs-mpi.sh"])
def test_a_rank_is_not_bound_to_one_core(script):
    environment = batch_environment(mpirun='echo "$@" > launched') | {"PBS_O_WORKDIR": os.getcwd(), "DECK": "a.yaml"}
    subprocess.run(["bash", ROOT / "inputs/cluster" / script, "a.yaml"], env=environment, check=True)
    assert Path("launched").read_text().startswith("--bind-to none python")
