"""What the triples lose with the virtual orbitals that only CCSD keeps, and how well tc estimates that.

    python benchmarks/triples.py SETS/W4-17

It fits the constants of that estimate to the triples over the whole active space, and to no reference energy. Every
second molecule takes no part in the fit. Each result is kept under --results, so a run that was cut off goes on.
"""

import argparse
import json
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import table

import tccli
from tccli.electrons.correlation.triples import fewer_particles
from tccli.electrons.correlation.triples.correction import triples

SPECIES = "c n o f s cl n2 hcn f2 h2o cl2 co c2h4 ch4 so2 nh3 o2 no ch3 h2s hocl h2co co2 ch3f p2 sih4 hooh c2h6"
MICRO = 1e6


def measured(path, output):
    """The whole triples, what the fewer orbitals lose of them, and the two overlaps that they lose."""
    found, plain = [], fewer_particles.with_fewer_particles

    def with_both(spaces, right, left, threshold):
        fewer = plain(spaces, right, left, threshold)
        whole, kept = (triples(*each, lambda *_: None) for each in ((spaces, right, left), fewer[:3]))
        found.extend([whole, whole - kept, *fewer.lost_overlaps])
        return fewer

    with patch.object(fewer_particles, "with_fewer_particles", with_both):
        tccli.run(molecule=path, reference_basis="none", output=output, force=True)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("geometries", type=Path)
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/triples"))
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    saved = {name: arguments.results / f"{name}.json" for name in SPECIES.split()}
    for name, path in saved.items():
        if not path.exists():
            path.write_text(json.dumps(measured(arguments.geometries / f"{name}.xyz", arguments.results / "run.h5")))
    whole, lost, *overlaps = MICRO * np.array([json.loads(path.read_text()) for path in saved.values()]).T
    left = lost - fewer_particles.BY_LOST_OVERLAP @ np.array(overlaps)
    rows = [[name, *(f"{each:.0f}" for each in own)] for name, *own in zip(saved, whole, lost, left, strict=True)]
    for name, some in (("Mean size, in the fit", slice(0, None, 2)), ("The others", slice(1, None, 2))):
        rows.append([name, *(f"{np.abs(each[some]).mean():.0f}" for each in (whole, lost, left))])
    table(["µEh", "Triples", "Lost", "Less the estimate"], rows)
    print("Constants:", np.linalg.lstsq(np.transpose(overlaps)[::2], lost[::2])[0].round(2))


if __name__ == "__main__":
    main()
