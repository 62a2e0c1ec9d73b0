"""A campaign in words: the closing summary, and `seecn info`."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from seecn.campaigns.store import as_text
from seecn.units import aligned, in_units

if TYPE_CHECKING:
    from seecn.campaigns.stored import CampaignResult

Rows = list[tuple[str, Any]]


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def value(item: Any) -> str:
    return f"{item:.6g}" if isinstance(item, float) else as_text(item)


def values(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value(item)}" for key, item in point.items())


def headline(result: CampaignResult) -> str:
    campaign, shard = result._campaign, result.provenance.get("shard")
    points = counted(
        campaign.settings.get("trials", len(result)), "trial" if campaign.kind == "fit" else "point"
    )
    return (
        f"{result.path or 'result'}: {result.status} {f'shard {shard[0]}/{shard[1]} of a ' if shard else ''}"
        f"{campaign.kind} of {points} with {counted(campaign.replicates, 'replicate')}; "
        f"{counted(result.done, 'run')} done" + (f", {result.failed:,} failed" if result.failed else "")
    )


def first_failure(result: CampaignResult) -> str:
    first = {name: column[0] for name, column in next(result._failure_rows()).items()}
    where = values(result.point(first["point"]) | {"run.replicate": int(first["replicate"])})
    return f"{where}: {first['reason']}"


def _work(segment: dict[str, Any]) -> Rows:
    wall, busy = segment["wall_seconds"], segment["busy_seconds"]
    runs, built = (sum(segment[key][:: segment["ranks_per_run"]]) for key in ("runs", "networks_built"))
    rows = [("work", f"{counted(runs, 'run')} on {counted(built, 'network')} in {wall:.1f} s")]
    rows += [(phase, f"{sum(seconds):7.2f} s") for phase, seconds in segment["seconds"].items()]
    if len(busy) > 1:
        rows.append(
            (
                "balance",
                f"{len(busy)} ranks, busy {min(busy) / wall:.0%} to {max(busy) / wall:.0%} of the time",
            )
        )
    return [*rows, ("memory", f"{in_units(sum(segment['peak_memory']))} at the peak")]


def summary(result: CampaignResult, findings: Rows) -> str:
    work = [row for segment in result.provenance["segments"][-1:] for row in _work(segment)]
    return "\n".join([headline(result), *(aligned(rows) for rows in (findings, work) if rows)])


def info(result: CampaignResult, header: dict[str, Any], tables: list[str]) -> str:
    rows = [
        (
            "format",
            f"{header['format']} version {header['format_version']}, written by {header['written_by']}",
        ),
        ("scenario", result.provenance["origin"]),
        ("seed", str(result.scenario["run"]["seed"])),
        ("set", values(result.provenance["set"])),
        ("varied", ", ".join(result.keys)),
        ("series", ", ".join(result.columns)),
        ("tables", ", ".join(tables)),
        ("first failure", first_failure(result) if result.failed else ""),
        *(("input", f"{name} sha256 {digest}") for name, digest in result.provenance["inputs"].items()),
        *(("note", note) for note in result.provenance["notes"]),
    ]
    parts = [headline(result), aligned([row for row in rows + result._findings() if row[1]])]
    for segment in result.provenance["segments"]:
        versions = ", ".join(f"{name} {version}" for name, version in segment["versions"].items())
        made = [("command", shlex.join(segment["command"])), ("versions", versions)]
        parts += [f"{segment['date']}, on {segment['host']}", aligned(made + _work(segment))]
    return "\n".join(parts)
