"""Green Button (NAESB ESPI): a meter's interval readings, as the entries of an Atom feed."""

import re
from dataclasses import dataclass
from datetime import timedelta
from itertools import count, groupby
from xml.etree.ElementTree import Element

from dispatch.errors import InputError
from dispatch.formats.forecasts.containers.intervals import Interval, Run, sheet_of
from dispatch.formats.forecasts.containers.markup import number, text_of, whole_number
from dispatch.formats.forecasts.remarks import Remarks, quoted
from dispatch.formats.forecasts.tables.sheet import Sheet, as_cell
from dispatch.formats.forecasts.times.time_columns import EPOCH_SECONDS
from dispatch.times import EPOCH

UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var", "71": "VAh", "61": "VA"}
DIRECTIONS = {"": "import", "0": "import", "1": "import", "19": "export", "4": "net", "20": "total"}
ELECTRICITY = ("", "0", "1", "2")
"""The codes of a commodity that is not stated, or is electricity metered on the secondary or the primary side."""
QUESTIONABLE = "10"
MAX_EXPONENT = 12


@dataclass(eq=False)
class _Entry:
    """A resource, and the addresses by which others refer to it and it to them."""

    resource: Element
    own: str
    up: str
    related: list[str]


def read_green_button(root: Element, remarks: Remarks) -> Sheet:
    """Return the readings of electricity, each multiplied as its reading type says."""
    entries = _entries(root)
    kinds = _reading_types(entries, remarks)
    numbers = count(1)
    runs = []
    for block, kind in kinds.items():
        readings = [(next(numbers), reading) for reading in block.resource.findall("IntervalReading")]
        code, commodity = text_of(kind, "uom"), text_of(kind, "commodity")
        if code not in UNITS or commodity not in ELECTRICITY:
            remarks.warn(
                f"readings with the unit code {quoted(code)} are not of electric power or energy, and not read"
            )
            continue
        flow = text_of(kind, "flowDirection")
        direction = DIRECTIONS.get(flow, f"direction {flow}")
        meter = re.search(r"UsagePoint/([^/]+)", block.own or block.up)
        traits = {"meter": meter[1] if meter else ""}
        traits |= {
            tag: f"{tag} {text}" for tag in ("phase", "tou", "accumulationBehaviour") if (text := text_of(kind, tag))
        }
        exponent = whole_number(kind, "powerOfTenMultiplier", "the reading type", default=0)
        if abs(exponent) > MAX_EXPONENT:
            raise InputError(f"the reading type's 'powerOfTenMultiplier' is {exponent}, which is no unit's prefix")
        intervals = sorted((_interval(*pair, kind, exponent) for pair in readings), key=lambda one: one.start)
        name = f"reactive {direction}" if UNITS[code].startswith("var") else direction
        runs.append(Run(name, UNITS[code], intervals, traits, direction))
    if not any(run.intervals for run in runs):
        raise InputError("the Green Button file has no interval readings of electric power or energy")
    return sheet_of(runs, "reading")


def _entries(root: Element) -> list[_Entry]:
    entries = []
    for entry in root.findall("entry") or [root]:
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.findall("link")]
        own, up = (next((href for rel, href in links if rel == wanted), "") for wanted in ("self", "up"))
        related = [href for rel, href in links if rel == "related"]
        resources = (one for one in entry.iter() if one.tag in ("ReadingType", "MeterReading", "IntervalBlock"))
        entries += [_Entry(resource, own, up, related) for resource in resources]
    return entries


def _reading_types(entries: list[_Entry], remarks: Remarks) -> dict[_Entry, Element]:
    """Find each block's reading type: the only one, the one that its meter reading links to, or the one before it."""
    kinds, meters, blocks = (
        [entry for entry in entries if entry.resource.tag == tag]
        for tag in ("ReadingType", "MeterReading", "IntervalBlock")
    )
    if len(kinds) == 1:
        return dict.fromkeys(blocks, kinds[0].resource)
    by_address = {kind.own: kind.resource for kind in kinds if kind.own}
    linked: dict[str, Element] = {}
    for meter in meters:
        for kind in [by_address[href] for href in meter.related if href in by_address][:1]:
            linked |= dict.fromkeys(filter(None, [meter.own, *meter.related]), kind)
    found = {}
    for block in blocks:
        addresses = (block.up, block.own, (block.own or block.up).partition("/IntervalBlock")[0])
        if known := [address for address in addresses if address in linked]:
            found[block] = linked[known[0]]
    if len(found) == len(blocks):
        return found
    ordered = [entry for entry in entries if entry.resource.tag != "MeterReading"]
    turns = [tag for tag, _ in groupby(entry.resource.tag for entry in ordered)]
    if not kinds or turns != ["ReadingType", "IntervalBlock"] * len(kinds):
        raise InputError(
            f"the Green Button file has {len(kinds)} reading types, and no links that give one to each block of "
            "readings, so their units are unknown: download it again whole, or as CSV"
        )
    remarks.warn("no links give each block of readings its reading type, so it takes the one before it")
    for entry in ordered:
        if entry.resource.tag == "ReadingType":
            latest = entry.resource
        else:
            found[entry] = latest
    return found


def _interval(at: int, reading: Element, kind: Element, exponent: int) -> Interval:
    place = f"reading {at}"
    usual = whole_number(kind, "intervalLength", "the reading type", default=0)
    start = whole_number(reading, "timePeriod/start", place)
    length = whole_number(reading, "timePeriod/duration", place, default=usual or None)
    if not EPOCH_SECONDS[0] <= start < start + length <= EPOCH_SECONDS[1]:
        raise InputError(f"{place}: {length} s from {start} is no interval in seconds since 1970")
    value = number(text_of(reading, "value"), place)
    if value is not None:
        value = value * 10**exponent if exponent > 0 else value / 10**-exponent
    qualities = [(quality.text or "").strip() for quality in reading.iterfind("ReadingQuality/quality")]
    since, until = (EPOCH + timedelta(seconds=seconds) for seconds in (start, start + length))
    return Interval(at, since, until, as_cell(value), "questionable" * (QUESTIONABLE in qualities))
