"""The named thresholds of the section `local`. They never change once they are released."""

from typing import NamedTuple

from msgspec.structs import replace

from tccli.base.options import LocalOptions


class LocalThresholds(NamedTuple):
    particles: float
    holes: float
    cutoff: float


LEVELS = {
    "loose": LocalThresholds(particles=1e-5, holes=1.2e-4, cutoff=1e-4),
    "normal": LocalThresholds(particles=3e-6, holes=3e-5, cutoff=1e-5),
    "tight": LocalThresholds(particles=1e-6, holes=1e-5, cutoff=1e-6),
    "complete": LocalThresholds(particles=0.0, holes=0.0, cutoff=0.0),
}


def thresholds_of(options: LocalOptions) -> LocalThresholds:
    given = {name: value for name in LocalThresholds._fields if (value := getattr(options, name)) is not None}
    return LEVELS[options.level]._replace(**given)


def spelt_out(options: LocalOptions | None) -> LocalOptions | None:
    return options and replace(options, **thresholds_of(options)._asdict())
