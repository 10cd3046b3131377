"""Time and memory beside bare PySCF. Usage: python benchmarks/speed.py [atoms] [growth] [molecules] [scans]"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, WATER, measure, pyscf, side_by_side, table, tc

SPINS = {"He": 0, "Li": 1, "Be": 0, "B": 1, "C": 2, "N": 3, "O": 2, "F": 1, "Ne": 0, "Ar": 0, "Kr": 0}
HEADER = ["Job", "tc, s", "PySCF, s", "Ratio", "tc, MB"]
# A mild correlator with the nine terms of SM9. The cost does not depend on the values.
PAIR = {"002": -0.55, "003": 0.1, "004": -0.05}
NUCLEAR = {"200": -0.004, "300": 0.002, "400": -0.002, "220": -0.02, "202": 0.015}
ETHENE = "C 0 0 0.667; C 0 0 -0.667; H 0 0.923 1.238; H 0 -0.923 1.238; H 0 0.923 -1.238; H 0 -0.923 -1.238"


def compared(name, ours, theirs, repeats):
    cost, bare = side_by_side([ours, theirs], repeats)
    return [
        name,
        f"{cost.seconds:.2f}",
        f"{bare.seconds:.2f}",
        f"{cost.seconds / bare.seconds:.2f}",
        f"{cost.megabytes:.0f}",
    ]


def atom(task, symbol, basis, parameters, repeats, **keys):
    name = ", ".join(
        [f"`{task}` {symbol}", basis, *keys.values(), *([parameters] if isinstance(parameters, str) else [])]
    )
    ours = tc(task, atom=symbol, basis=basis, parameters=parameters, **keys)
    return compared(name, ours, pyscf([(symbol, basis, SPINS[symbol])], keys.get("correlation", "")), repeats)


def atoms():
    print(f"`tc --help`: {side_by_side([tc('--help')], 7)[0].seconds:.2f} s\n")
    rows = [atom("run", symbol, "cc-pVQZ", "SM17", 9) for symbol in ("Ne", "F")]
    rows += [atom("som", symbol, "cc-pVQZ", "SOM18", 3) for symbol in ("He", "Ne")]
    table(HEADER, [*rows, atom("run", "Ne", "cc-pVQZ", "SM17", 3, correlation="ccsd")])


def growth():
    rows = [atom("run", "Ne", f"cc-pV{size}Z", "SM17", 3) for size in "DT5"]
    mild = {"coefficients": PAIR | NUCLEAR}
    table(HEADER, rows + [atom("run", symbol, "cc-pVQZ", mild, 3) for symbol in ("He", "Be", "Ar", "Kr")])


def molecules():
    cases = [
        ("H2", "H 0 0 0; H 0 0 0.74", "cc-pVDZ", 10),
        ("LiH", "Li 0 0 0; H 0 0 1.5955", "cc-pVDZ", 19),
        ("H2O", WATER, "cc-pVDZ", 24),
        ("N2", "N 0 0 0; N 0 0 1.098", "cc-pVDZ", 28),
        ("C2H4", ETHENE, "cc-pVDZ", 48),
        ("H2O", WATER, "cc-pVTZ", 58),
    ]

    def row(name, geometry, basis, size, **keys):
        coefficients = {"ee": PAIR} | {entry.split()[0]: NUCLEAR for entry in geometry.split(";")}
        ours = tc("run", molecule=geometry, basis=basis, parameters={"coefficients": coefficients}, **keys)
        return compared(
            f"{name}, {basis}, {size} functions", ours, pyscf([(geometry, basis, 0)]), 3 if size < 30 else 1
        )

    row(*cases[0])  # fills numba's cache
    rows = [row(*case) for case in cases]
    table(HEADER, [*rows, row("C2H4 with `max_memory: 800`", *cases[4][1:], max_memory=800)])
    sizes = np.log([case[3] for case in cases])
    time, memory = (np.polyfit(sizes, np.log([float(r[column]) for r in rows]), 1)[0] for column in (1, 4))
    print(f"Fitted growth with the number of functions n: time n^{time:.1f}, memory n^{memory:.1f}\n")


def scans():
    systems = [(symbol, f"cc-pV{size}Z", SPINS[symbol]) for symbol in list(SPINS)[:9] for size in "DTQ"]
    table(
        HEADER,
        [
            compared(
                "54 points, against 27 Hartree–Fock runs", tc("scan", ROOT / "inputs/first-row.yaml"), pyscf(systems), 5
            )
        ],
    )
    with tempfile.TemporaryDirectory() as folder:

        def sweep(symbol, basis, count):
            over = {"parameters.coefficients.002": {"start": -0.3, "stop": 0, "count": count}}
            deck = Path(folder, f"{symbol}{count}.yaml")
            deck.write_text(json.dumps({"atom": symbol, "basis": basis, "parameters": "SM7", "scan": {"over": over}}))
            return deck

        costs = {count: measure(tc("scan", sweep("He", "cc-pVDZ", count))) for count in (200, 2000)}
        table(
            ["Points", "ms a point", "MB"],
            [[n, f"{1e3 * c.seconds / n:.1f}", f"{c.megabytes:.0f}"] for n, c in costs.items()],
        )
        deck = sweep("O", "cc-pVQZ", 170)
        one, two = measure(tc("scan", deck), OMP_NUM_THREADS="1"), measure(tc("scan", deck, "--jobs", 2))
        gain = one.seconds / two.seconds
        print(f"One thread {one.seconds:.0f} s, two workers {two.seconds:.0f} s: {gain:.2f} times as fast\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (atoms, growth, molecules, scans)}
    for name in sys.argv[1:] or parts:
        parts[name]()
