"""Join the shards of one scan."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently
from tccli.files.store.files import check_output, claiming, replacing
from tccli.files.store.scan_file import reading_scan, write_scan


@patiently
def merge_shards(paths: list[Path], output: Path, force: bool) -> None:
    check_output(output, force)
    with ExitStack() as stack:
        shards = [stack.enter_context(reading_scan(path)) for path in paths]
        first = shards[0].plan
        found: dict[int, Path] = {}
        for shard in shards:
            if shard.plan.geometry or shard.plan.structures:
                cause = f"is from a search of `tc {shard.plan.kind}`, which has no shards"
                raise InputError(cause, "Use it as it is.", file=str(shard.path))
            index, count = shard.plan.shard
            if (shard.plan.keys, shard.plan.reactions, count) != (first.keys, first.reactions, first.shard[1]):
                fix = "Shards must come from one deck, with one N in --shard I/N."
                raise InputError(f"is from a different scan than {paths[0]}", fix, file=str(shard.path))
            if index in found:
                raise InputError(
                    f"is shard {index}/{count}, as {found[index]} is", "Give it once.", file=str(shard.path)
                )
            found[index] = shard.path
        if missing := [f"{index}/{count}" for index in range(1, count + 1) if index not in found]:
            raise InputError(f"shards are missing: {', '.join(missing)}", "Run them, and merge all the files together.")
        with claiming(output), replacing(output) as stream:
            write_scan(stream, replace(first, shard=(1, 1)), shards)
