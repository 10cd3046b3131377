"""One spin state for all the points of a scan that are the same species, and one for each species of a reaction."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from tccli.pipeline.ground_state import GroundState, Trials, ground_state
from tccli.scan.plan import CheckedScan, with_points


def in_ground_states(scan: CheckedScan, trials: Trials, earlier: Mapping[str, GroundState]) -> CheckedScan:
    """Every shard comes to the same choice. `earlier` has those that its file holds, by the settings of a point."""
    series: dict[object, list[int]] = defaultdict(list)
    for place, point in enumerate(scan.points):
        if point.job.seeks_ground_state and (system := point.job.system):
            series[place if scan.plan.reactions else (tuple(sorted(system.symbols)), system.charge)].append(place)
    states: dict[int, GroundState] = {}
    for places in series.values():
        known = filter(None, (earlier.get(json.dumps(scan.points[place].settings)) for place in places))
        sources, jobs = [scan.varied[place].source for place in places], [scan.points[place].job for place in places]
        states |= dict.fromkeys(places, next(known, None) or ground_state(sources, jobs, trials))
    if any(state.multiplicity != scan.points[place].job.deck.multiplicity for place, state in states.items()):
        varied = (
            replace(each, source=states[place].of(each.source)) if place in states else each
            for place, each in enumerate(scan.varied)
        )
        scan = with_points(scan, varied, trials.executor.shares)
    points = list(scan.points)
    for place, state in states.items():
        points[place] = replace(points[place], job=state.settled(points[place].job))
    return replace(scan, points=points)
