"""Parallel branches as one, for the radial flow models, to which two transformers side by side are a loop."""

from collections import defaultdict
from typing import Any

from dispatch.formats.networks.draft import Draft, tidy

Line = dict[str, Any]


def join_parallel_lines(draft: Draft) -> None:
    """Merge parallel lines under the first's id. Those that differ in tap or shift carry a loop current, and stay."""
    groups: dict[Any, list[Line]] = defaultdict(list)
    for line in draft.document.get("lines", ()):
        groups[_corridor(line)].append(line)
    kept = []
    for lines in groups.values():
        if len(lines) > 1 and (joined := _joined(lines)):
            names = " + ".join(line["id"] for line in lines)
            draft.leave_out("parallel branches, joined into the first so that the network is radial", names)
            kept.append(joined)
        else:
            kept += lines
    draft.document["lines"] = kept


def _corridor(line: Line) -> Any:
    directed = {key: line[key] for key in ("tap", "shift", "angle_min", "angle_max") if key in line}
    return frozenset((line["from"], line["to"])), line["from"] if directed else None, *directed.items()


def _joined(lines: list[Line]) -> Line | None:
    impedances = [complex(line["r"], line["x"]) for line in lines]
    if not all(impedances) or not (admittance := sum(1 / impedance for impedance in impedances)):
        return None
    fields = {"r": (1 / admittance).real, "x": (1 / admittance).imag, "b": sum(line.get("b", 0.0) for line in lines)}
    # The current divides by admittance, so the group is full when its first member is.
    limits = [
        line["limit"] * abs(admittance * impedance)
        for line, impedance in zip(lines, impedances, strict=True)
        if "limit" in line
    ]
    if limits:
        fields["limit"] = min(limits)
    return lines[0] | {key: tidy(value) for key, value in fields.items()}
