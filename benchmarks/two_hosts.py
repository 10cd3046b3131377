"""One molecule on one MPI rank, and on three ranks over two hosts that share no scratch folder and no output folder.

Usage: python benchmarks/two_hosts.py FILE [KEY=VALUE ...]

The hosts are network namespaces that it makes and removes, so it needs Linux, iproute2, root and MPICH's mpiexec.
MPICH is held to plain sockets, since its other transports fail across namespaces.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from measure import tc

ADDRESSES = {f"tc{os.getpid()}{letter}": f"10.213.0.{number}" for number, letter in enumerate("ab", 1)}
FIRST, SECOND = ADDRESSES
# In place of ssh. The second host has a name of its own, and sees an empty folder where the first keeps its files.
LAUNCHER = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
shift
exec ip netns exec {host} unshare --uts --mount sh -c "hostname {host}; mount -t tmpfs own {folder}; cd {folder}; $*"
"""


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def total(launch, folder):
    job = tc("run", Path(sys.argv[1]).absolute(), "--recipe", "local", *(f"--set={each}" for each in sys.argv[2:]))
    environment = os.environ | {"TMPDIR": folder, "MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "sockets"}
    output = subprocess.check_output([*launch, *job, "--mpi", "--force", "--json"], cwd=folder, env=environment)
    return json.loads(output)["total"]


with ExitStack() as stack:
    own, scripts = (stack.enter_context(tempfile.TemporaryDirectory()) for _ in range(2))
    for host in ADDRESSES:
        ip(f"netns add {host}")
        stack.callback(ip, f"netns delete {host}")
    ip(f"link add wire netns {FIRST} type veth peer name wire netns {SECOND}")
    for host, address in ADDRESSES.items():
        for words in (
            "link set wire addrgenmode none",
            f"address add {address}/24 dev wire",
            "link set wire up",
            "link set lo up",
        ):
            ip(f"-n {host} {words}")
    (launcher := Path(scripts, "launch")).write_text(LAUNCHER.format(host=SECOND, folder=own))
    launcher.chmod(0o755)
    mpiexec = ["ip", "netns", "exec", FIRST, shutil.which("mpiexec", path=os.path.dirname(sys.executable))]
    hosts = [
        "-launcher",
        "ssh",
        "-launcher-exec",
        launcher,
        "-iface",
        "wire",
        "-hosts",
        f"{ADDRESSES[FIRST]}:2,{ADDRESSES[SECOND]}:1",
    ]
    names = subprocess.check_output([*mpiexec, *hosts, "-n", "3", "hostname"], text=True, cwd=own).split()
    print(f"The ranks run on {', '.join(sorted(names))}.")
    three, one = total([*mpiexec, *hosts, "-n", "3"], own), total([*mpiexec, "-n", "1"], own)
print(f"One rank gives {one:.10f} Eh and three give {three:.10f}, which differ by {abs(three - one):.1e}.")
