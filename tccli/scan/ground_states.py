"""One spin state for all the points of a scan that are the same species, and one for each species of a reaction."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from tccli.pipeline.ground_state import Trials, ground_state
from tccli.scan.plan import CheckedScan, with_points


def in_ground_states(scan: CheckedScan, trials: Trials, earlier: Mapping[str, int]) -> CheckedScan:
    """Every shard comes to the same choice. `earlier` has the multiplicities in its file, by settings."""
    series: dict[object, list[int]] = defaultdict(list)
    for place, point in enumerate(scan.points):
        if point.job.seeks_ground_state and (system := point.job.system):
            series[place if scan.plan.reactions else (tuple(sorted(system.symbols)), system.charge)].append(place)
    varied, points, is_changed = list(scan.varied), list(scan.points), False
    for places in series.values():
        known = {earlier.get(json.dumps(points[place].settings)) for place in places}
        sources, jobs = [varied[place].source for place in places], [points[place].job for place in places]
        state = ground_state(sources, jobs, trials, known.__contains__)
        for place in places:
            is_changed |= state.multiplicity != points[place].job.deck.multiplicity
            varied[place] = replace(varied[place], source=state.of(varied[place].source))
            points[place] = replace(points[place], job=replace(points[place].job, other_multiplicities=None))
    return with_points(scan, varied, trials.executor.shares) if is_changed else replace(scan, points=points)
