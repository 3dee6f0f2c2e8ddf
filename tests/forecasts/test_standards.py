"""ENTSO-E's market documents, Green Button and NEM12."""

import pytest

from dispatch.errors import LimitError
from dispatch.formats.forecasts import limits
from tests.forecasts.helpers import lines, read, refusal, series, site, summary, warned

EUR_PER_MWH = "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
MW = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
JUNE = 1780272000


def period(points, hours=(0, 2), resolution="PT60M", tag="quantity"):
    start, end = (f"2026-06-01T{hour:02}:00Z" for hour in hours)
    body = "".join(f"<Point><position>{at}</position><{tag}>{value}</{tag}></Point>" for at, value in points)
    span = f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
    return f"<Period>{span}<resolution>{resolution}</resolution>{body}</Period>"


def prices(points, *arguments):
    return period(points, *arguments, tag="price.amount")


def market(kind, *parts):
    body = "".join(f"<TimeSeries><mRID>{at}</mRID>{part}</TimeSeries>" for at, part in enumerate(parts))
    return f'<?xml version="1.0"?>\n<GL_MarketDocument xmlns="urn:x"><type>{kind}</type>{body}</GL_MarketDocument>'


def plant(code, side="in"):
    zone = f"<{side}BiddingZone_Domain.mRID>10YAT</{side}BiddingZone_Domain.mRID>"
    return f"{zone}{MW}<MktPSRType><psrType>{code}</psrType></MktPSRType>"


@pytest.mark.parametrize(("curve", "values"), [("A01", [5, None, 7]), ("A03", [5, 5, 7, 7])])
def test_a_missing_point_is_a_gap_or_a_repeat_by_the_curve_type(curve, values):
    reading = read(
        market("A65", f"{MW}<curveType>{curve}</curveType>" + period([(3, 7), (1, 5)], (0, 4))), site(step_minutes=60)
    )
    assert series(reading) == {"load": [value and value * 1000 for value in values]}
    assert (reading.report.format, "no row covers" in warned(reading)) == ("entsoe", curve == "A01")


def test_periods_and_time_series_of_one_kind_are_one_series_whatever_their_resolution():
    first = EUR_PER_MWH + prices([(1, 80)], (0, 1)) + prices([(1, -1.234)], (1, 2))
    second = EUR_PER_MWH + prices([(1, 20), (2, 40)], (2, 3), "PT30M")
    reading = read(market("A44", first, second), site(step_minutes=30))
    assert series(reading) == {"price": [0.08, 0.08, -0.001234, -0.001234, 0.02, 0.04]}
    assert not warned(reading)


def test_two_auctions_of_one_day_stay_apart():
    hourly, halves = prices([(1, 80)], (0, 1)), prices([(1, 20), (2, 40)], (0, 1), "PT30M")
    document = market("A44", EUR_PER_MWH + hourly, EUR_PER_MWH + halves)
    assert series(read(document)) == {"price 60 min": [80, 80], "price 30 min": [20, 40]}
    assert "'price 60 min=price'" in refusal(document, site())
    assert series(read(document, site(), columns={"price 60 min": "price"})) == {"price": [0.08] * 4}
    tag = "classificationSequence_AttributeInstanceComponent.position"
    numbered = (f"<{tag}>{at}</{tag}>{EUR_PER_MWH}{prices([(1, at)], (0, 1))}" for at in (1, 2))
    assert series(read(market("A44", *numbered))) == {"price sequence 1": [1], "price sequence 2": [2]}


def test_generation_is_named_by_its_type_and_kept_apart_from_what_the_plants_draw():
    kinds = (plant("B16"), plant("B19"), plant("B10"), plant("B10", "out"))
    document = market("A75", *(kind + period([(1, at), (2, 9)]) for at, kind in enumerate(kinds)))
    names = ("Solar", "Wind Onshore", "Hydro Pumped Storage", "Hydro Pumped Storage consumption")
    assert series(read(document)) == {name: [at, 9] for at, name in enumerate(names)}


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (period([(1, 5), (3, 7)]), "period 1: position 3 is not among the period's 2 steps"),
        (period([(1, 5), (1, 7)]), "position 1 is given twice"),
        (period([(1, "1,5")]), "position 1: '1,5' is not a number"),
        (period([(1, 5)], resolution="P1M"), "no fixed length"),
        (period([(1, 5)], resolution="PT45M"), "do not fill"),
        ("<curveType>A05</curveType>" + period([(1, 5)]), "only A01 and A03"),
        (MW.replace("MAW", "AMP") + period([(1, 5)]), "the unit 'AMP'"),
        (EUR_PER_MWH.replace("EUR", "euro cents") + prices([(1, 5)]), "no currency's code"),
        ("<cancelledTS>A01</cancelledTS>" + period([(1, 5)]), "no period with values"),
        ("<Period>", "not valid"),
    ],
)
def test_a_faulty_market_document_is_refused(part, cause):
    assert cause in refusal(market("A65", part))


def test_an_acknowledgement_is_refused_with_its_reason():
    reason = "<Reason><code>999</code><text>No matching data found</text></Reason>"
    assert "No matching data" in refusal(f"<Acknowledgement_MarketDocument>{reason}</Acknowledgement_MarketDocument>")


def test_xml_may_declare_no_entities():
    document = market("A65", period([(1, "&a;")])).replace("\n", '<!DOCTYPE d [<!ENTITY a "5">]>')
    assert "declares a document type or entities" in refusal(document)


def test_a_few_points_cannot_stand_for_a_vast_forecast(monkeypatch):
    document = market("A65", "<curveType>A03</curveType>" + period([(1, 5)], resolution="PT1M"))
    with pytest.raises(LimitError, match="steps"):
        read(document.replace("<end>2026", "<end>2096"))
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 5)
    with pytest.raises(LimitError, match="XML elements"):
        read(document)


def entry(resource, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, own in links.items() for href in own.split())
    return f"<entry>{tags}<content>{resource}</content></entry>"


def reading_type(**fields):
    body = "".join(f"<e:{tag}>{text}</e:{tag}>" for tag, text in {"uom": 72, **fields}.items())
    return f"<e:ReadingType>{body}</e:ReadingType>"


def block(*values, start=JUNE, more=""):
    spans = (f"<e:duration>1800</e:duration><e:start>{start + 1800 * at}</e:start>" for at in range(len(values)))
    body = "".join(
        f"<e:IntervalReading>{more}<e:timePeriod>{span}</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for span, value in zip(spans, values, strict=True)
    )
    return f"<e:IntervalBlock>{body}</e:IntervalBlock>"


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'


def linked(*channels):
    """A feed whose reading types come last and in reverse, so that only links can place them."""
    entries, kinds = [], []
    for at, (meter, kind, readings) in enumerate(channels):
        own = f"/UsagePoint/{meter}/MeterReading/{at}"
        entries.append(entry("<e:MeterReading/>", self=own, related=f"{own}/IntervalBlock /ReadingType/{at}"))
        entries.append(entry(readings, self=f"{own}/IntervalBlock/1", up=f"{own}/IntervalBlock"))
        kinds.insert(0, entry(kind, self=f"/ReadingType/{at}"))
    return feed(*entries, *kinds)


@pytest.mark.parametrize(("uom", "exponent", "power"), [(72, 0, 1), (72, 3, 1000), (72, -3, 0.001), (38, 0, 0.5)])
def test_a_reading_has_its_types_unit_and_multiplier(uom, exponent, power):
    kind = entry(reading_type(uom=uom, powerOfTenMultiplier=exponent))
    reading = read(feed(kind, entry(block(250, start=JUNE + 1800)), entry(block(500))), unit="kW")
    assert (summary(reading), reading.report.format) == (("2026-06-01 00:00", 30, [power, power / 2]), "green-button")


def test_links_give_each_block_its_reading_type():
    document = linked(
        ("7", reading_type(flowDirection=1), block(500, 250)),
        ("7", reading_type(flowDirection=19, powerOfTenMultiplier=3), block(1, 2)),
        ("8", reading_type(uom=169, commodity=7), block(3, 4)),
    )
    reading = read(document, unit="kW")
    assert series(reading) == {"import": [1, 0.5], "export": [2, 4]}
    assert "'169' are not of electric" in warned(reading)


def test_two_meters_stay_apart():
    document = linked(("7", reading_type(), block(5, 2)), ("8", reading_type(), block(1, 3)))
    assert series(read(document)) == {"import 7": [5, 2], "import 8": [1, 3]}


def test_without_links_only_an_order_that_is_plain_gives_the_reading_types():
    kinds = [entry(reading_type(flowDirection=flow)) for flow in (1, 19)]
    blocks = [entry(block(5, 2)), entry(block(1, 3))]
    reading = read(feed(kinds[0], blocks[0], kinds[1], blocks[1]))
    assert (series(reading), "no links" in warned(reading)) == ({"import": [5, 2], "export": [1, 3]}, True)
    assert "units are unknown" in refusal(feed(*kinds, *blocks))
    assert "units are unknown" in refusal(feed(*blocks))


def test_a_questionable_reading_draws_a_warning():
    quality = "<e:ReadingQuality><e:quality>10</e:quality></e:ReadingQuality>"
    assert "reading 1" in warned(read(feed(entry(reading_type()), entry(block(5, more=quality)))))


def channel(suffix="E1", nmi="6001", unit="kWh", minutes=30):
    return f"200,{nmi},E1B1,1,{suffix},N1,M7,{unit},{minutes},"


def day(value, count=48, quality="A", date="20260101", updated="20260102080000"):
    return f"300,{date},{f'{value},' * count}{quality},,,{updated},"


def nem12(*records):
    return lines("100,NEM12,202601020900,MDP,RET", *records, "900")


def test_each_nem12_channel_has_its_own_unit_and_interval_in_market_time():
    records = (channel(), day(1.234), channel("B1", unit="WH", minutes=15), day(250, 96), channel(nmi="6002"), day(3))
    reading = read(nem12(*records), unit="kW", timezone="Australia/Sydney")
    assert series(reading) == {"6001 E1": [2.468] * 96, "6001 B1": [1] * 96, "6002 E1": [6] * 96}
    assert (summary(reading)[0], reading.report.format, warned(reading)) == ("2025-12-31 14:00", "nem12", "")


def test_a_nem12_channel_is_mapped_by_its_suffix_and_an_export_is_no_load():
    text = nem12(channel(), day(1), "500,O,S1,20260102080000,", channel("B1"), day(2))
    assert series(read(text, site(), columns={"E1": "load"})) == {"load": [2] * 96}
    assert "as an export, but it feeds a load" in warned(read(text, site(), columns={"B1": "load"}))


def test_nem12_null_data_is_a_gap_and_estimates_draw_a_warning():
    events = ("400,1,2,N,,", "400,3,5,S14,9,", "400,6,48,A,,")
    reading = read(nem12(channel(), day(1, quality="V"), *events, day(0, quality="N", date="20260102")))
    assert summary(reading)[2] == [None] * 2 + [1] * 46 + [None] * 48
    assert "3 of the values are estimates" in warned(reading)


def test_the_latest_update_of_a_nem12_day_is_read():
    text = nem12(channel(), day(2, updated="20260105080000"), channel(), day(1))
    assert summary(read(text))[2] == [2] * 48
    assert "conflicts" in refusal(nem12(channel(), day(2), day(1)))


def test_nem12_may_lack_its_first_record_but_a_missing_last_one_draws_a_warning():
    reading = read(lines(channel(), day(1)))
    assert (summary(reading)[2], "cut short" in warned(reading)) == ([1] * 48, True)


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ((channel(), day(1, 96)), "row 3: a day has 48 intervals of 30 minutes, but this has 96 values"),
        ((channel(), day(1, date="20260230")), "row 3: '20260230' is no date"),
        ((channel(), day("x")), "row 3, field 'value': 'x' is not a number"),
        ((channel(), day(1, quality="V"), "400,1,40,A"), "do not cover every interval"),
        ((channel(), day(1, quality="V"), "400,1,49,A"), "row 4: a 400 record needs"),
        ((channel(minutes=7), day(1)), "row 2: '7' is no interval length"),
        ((channel(unit=""), day(1)), "needs an NMI and a unit"),
        ((day(1),), "row 2: NEM12 has no record '300' at this place"),
        ((channel(),), "no interval data"),
    ],
)
def test_a_faulty_nem12_file_is_refused_with_its_row(records, cause):
    assert cause in refusal(nem12(*records))
