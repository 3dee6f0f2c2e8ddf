"""ENTSO-E's market documents (IEC 62325-451): prices, load and generation."""

import re
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.stamps import parse_duration
from dispatch.formats.forecasts.containers.intervals import Interval, Run, sheet_of
from dispatch.formats.forecasts.containers.markup import number, text_of, whole_number
from dispatch.formats.forecasts.remarks import Remarks, quoted
from dispatch.formats.forecasts.tables.sheet import Sheet, as_cell
from dispatch.times import to_utc

EVERY_POINT, CHANGES_ONLY = "A01", "A03"
"""The curve types. In the second, a point holds until the next one, or until its period ends."""
UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh", "MAR": "Mvar", "P1": "%"}
DOCUMENTS = {"A65": "load", "A71": "generation", "A73": "generation", "A74": "generation", "A75": "generation"}
PRODUCTION_TYPES = {
    f"B{code:02}": name
    for code, name in enumerate(
        (
            *("Biomass", "Fossil Brown coal/Lignite", "Fossil Coal-derived gas", "Fossil Gas", "Fossil Hard coal"),
            *("Fossil Oil", "Fossil Oil shale", "Fossil Peat", "Geothermal", "Hydro Pumped Storage"),
            *("Hydro Run-of-river and poundage", "Hydro Water Reservoir", "Marine", "Nuclear", "Other RES"),
            *("Solar", "Waste", "Wind Offshore", "Wind Onshore", "Other"),
        ),
        1,
    )
} | {"B25": "Energy Storage"}
_NO_TRAITS = ("mRID", "curveType", "version", "cancelledTS", "auction.mRID")


def read_entsoe(root: Element, remarks: Remarks) -> Sheet:
    """Return the points of all of a document's time series."""
    reader = _Reader(text_of(root, "type"))
    runs = []
    for at, series in enumerate(root.findall("TimeSeries"), 1):
        if text_of(series, "cancelledTS") == "A01":
            remarks.warn(f"time series {at} is cancelled, and is not read")
            continue
        for count, period in enumerate(series.findall("Period"), 1):
            runs += reader.runs(series, period, f"time series {at}, period {count}")
    if not any(run.intervals for run in runs):
        reason = text_of(root, "Reason/text")
        raise InputError("the ENTSO-E document has no period with values" + (reason and f"; it says {reason[:300]!r}"))
    return sheet_of(runs, "point")


class _Reader:
    """Reads periods, and counts their points and steps through the whole document."""

    def __init__(self, document_type: str) -> None:
        self.document_type = document_type
        self.points = self.steps = 0

    def runs(self, series: Element, period: Element, place: str) -> list[Run]:
        """Return a run for each quantity or price that a period's points have."""
        curve = text_of(series, "curveType") or EVERY_POINT
        if curve not in (EVERY_POINT, CHANGES_ONLY):
            raise InputError(f"{place}: the curve type is {quoted(curve)}, and only A01 and A03 are read")
        start, step, count = _grid(period, place)
        points: dict[int, tuple[int, Element]] = {}
        for point in period.findall("Point"):
            self.points += 1
            position = whole_number(point, "position", place)
            if not 1 <= position <= count or position in points:
                fault = "is given twice" if position in points else f"is not among the period's {count:,} steps"
                raise InputError(f"{place}: position {position} {fault}")
            points[position] = self.points, point
        positions = sorted(points)
        stops = [*positions[1:], count + 1] if curve == CHANGES_ONLY else [position + 1 for position in positions]
        tags = dict.fromkeys(child.tag for _, point in points.values() for child in point)
        runs = []
        for tag in (tag for tag in tags if tag == "quantity" or tag.endswith(".amount")):
            self.steps += sum(stops) - sum(positions)
            limits.check(self.steps, limits.MAX_STEPS, "steps")
            intervals = []
            for position, stop in zip(positions, stops, strict=True):
                own, point = points[position]
                value = as_cell(number(text_of(point, tag), f"{place}, position {position}"))
                starts = (start + (at - 1) * step for at in range(position, stop))
                intervals += [Interval(own, time, time + step, value) for time in starts]
            traits = _traits(series) | {"field": tag, "category": text_of(period, "Point/imbalance_Price.category")}
            runs.append(Run(self._name(series, tag), _unit(series, tag, place), intervals, traits))
        return runs

    def _name(self, series: Element, tag: str) -> str:
        if tag != "quantity":
            return "price"
        code = text_of(series, "MktPSRType/psrType")
        name = PRODUCTION_TYPES.get(code, code) or DOCUMENTS.get(self.document_type, "quantity")
        # What leaves a zone's grid under a type of plant is what those plants draw.
        drawn = text_of(series, "outBiddingZone_Domain.mRID") and not text_of(series, "inBiddingZone_Domain.mRID")
        if drawn and not code:
            return "load" if name != "generation" else "consumption"
        return f"{name} consumption" if drawn else name


def _grid(period: Element, place: str) -> tuple[datetime, timedelta, int]:
    """Return a period's start, its step, and how many steps it has."""
    try:
        start, end = (to_utc(text_of(period, f"timeInterval/{side}"), "UTC") for side in ("start", "end"))
    except InputError as error:
        raise InputError(f"{place}, 'timeInterval': {error}") from None
    resolution = text_of(period, "resolution")
    step = timedelta(milliseconds=parse_duration(resolution) or 0)
    if not step:
        raise InputError(f"{place}: the resolution {quoted(resolution)} is no fixed length of time, such as PT15M")
    if end <= start or (end - start) % step:
        raise InputError(f"{place}: steps of {resolution} do not fill the time from its start to its end")
    return start, step, (end - start) // step


def _traits(series: Element) -> dict[str, str]:
    """Return what a time series says of itself, such as its zone, its auction and its plant."""
    traits = {child.tag: (child.text or "").strip() for child in series if not len(child)}
    traits = {tag: text for tag, text in traits.items() if tag not in _NO_TRAITS and "_Unit." not in tag}
    for tag in (tag for tag in traits if tag.startswith("classificationSequence")):
        traits[tag] = f"sequence {traits[tag]}"
    if traits.get("out_Domain.mRID") == traits.get("in_Domain.mRID"):
        traits.pop("out_Domain.mRID", None)
    return traits | {"plant": text_of(series, "MktPSRType/PowerSystemResources/name")}


def _unit(series: Element, tag: str, place: str) -> str:
    kind = "quantity" if tag == "quantity" else "price"
    code = text_of(series, f"{kind}_Measure_Unit.name") or text_of(series, f"{kind}_Measurement_Unit.name")
    if code and code not in UNITS:
        raise InputError(f"{place}: the unit {quoted(code)} is none of {', '.join(UNITS)}")
    if kind == "quantity":
        return UNITS.get(code, "MW")
    currency = text_of(series, "currency_Unit.name") or "EUR"
    if not re.fullmatch("[A-Z]{3}", currency):
        raise InputError(f"{place}: {quoted(currency)} is no currency's code")
    return f"{currency}/{UNITS.get(code, 'MWh')}"
