"""One spin state for all the points of a scan that are the same species, and a structure for each SMILES string."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

from tccli.calculation.pipeline.ground_state import GroundState, Trials, ground_state
from tccli.calculation.pipeline.record import Record
from tccli.deck.points import Variation
from tccli.system.identity import digest
from tccli.workflows.scans.plan import CheckedScan, Point, check_point, with_points


def in_ground_states(scan: CheckedScan, trials: Trials, earlier: Mapping[str, GroundState]) -> CheckedScan:
    """Every shard comes to the same choice. `earlier` has those that its file holds, by the settings of a point."""
    series: dict[object, list[int]] = defaultdict(list)
    for place, point in enumerate(scan.points):
        if point.job.seeks_ground_state and not point.job.needs_structure and (system := point.job.system):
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


def at_structures(scan: CheckedScan, trials: Trials, earlier: Callable[[Point], Record | None]) -> CheckedScan:
    """For a shard's SMILES strings. No key depends on the structure that is found, so all shards have one plan."""
    if not (places := [place for place, point in enumerate(scan.points) if point.job.needs_structure]):
        return scan
    from tccli.calculation.pipeline.strings import (  # loads geomeTRIC
        at_their_structures,
        request_for_a_string,
        saved_structure,
    )

    strings, points = (
        {place: (scan.varied[place].source, scan.points[place].job) for place in places},
        list(scan.points),
    )
    for place, string in strings.items():
        points[place] = replace(points[place], key=digest([points[place].key, request_for_a_string(*string).key]))
    own = [place for place in places if place in scan.plan.own]
    saved = {place: known for place in own if (known := saved_structure(earlier(points[place]), *strings[place]))}
    lacking = [place for place in own if place not in saved]
    found = at_their_structures([strings[place] for place in lacking], trials)
    for place, state in [*saved.items(), *zip(lacking, found, strict=True)]:
        point = points[place]
        if isinstance(state, str):
            points[place] = replace(point, problem=state)
            continue
        source = state.of(strings[place][0].with_demands(point.job.demands))
        placed = check_point(Variation(point.settings, source), "run", trials.executor.shares)
        points[place] = replace(placed, key=point.key, job=state.settled(placed.job))
    return replace(scan, plan=replace(scan.plan, keys=[point.key for point in points]), points=points)
