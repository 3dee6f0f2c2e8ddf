"""Whatever is done to a file, it is read or refused: the reader never fails in any other way."""

import contextlib
import json
import random
import re
from pathlib import Path

import pytest

from dispatch.errors import InputError
from tests.forecasts.helpers import lines, read, site, table, times

STAMPS = times("2026-10-25", 60, 5)
SAMPLES = {
    "wide": "Unit: kW\n" + table("load,price (EUR/MWh)", "5,0.25", "7,0.5", "6,0.75") + "Total,18,1.5\n",
    "intervals": lines("Datum;von;bis;load [kWh]", *(f"{at:%d.%m.%Y;%R};{at.hour + 1}:00;1.234,5" for at in STAMPS)),
    "periods": lines("Year,Month,Day,Hour,load", *(f"2026,10,25,{hour},3" for hour in range(1, 26))),
    "long": lines("end,name,value,unit", *(f"{at},{name},2,kW" for at in STAMPS for name in ("load", "sun"))),
    "days": lines("date,00:00,06:00,12:00,18:00", "10/25/26,1,2,3,4", "10/26/26,5,6,7,8"),
    "records": json.dumps({"data": [{"t": 1792886400 + 900 * at, "period": "PT15M", "load": at} for at in range(3)]}),
    "lists": json.dumps({"timezone": "CET", "hourly": {"time": list(map(str, STAMPS)), "load": [1, 2, 3, 4, 5]}}),
    "own": json.dumps({"start": "2026-10-25T00:00Z", "step_minutes": 15, "series": {"load": [1, None]}}),
}
SAMPLES |= {
    name: (Path(__file__).parent / "files" / name).read_text(encoding="utf-8")
    for name in ("a44-a03.xml", "green-button.xml", "nem12.csv", "pjm-issues.json", "meter-counts.csv")
}
SAMPLES["days in columns"] = lines("Hour,2026-10-25,2026-10-26", *(f"{hour},3,4" for hour in range(4)))
PIECES = ("", "0", "1", "24", "99", "2026", "9" * 30, "-", "+", ".", ",", ";", ":", " ", "\n", '"', "#", "/", "Z", "x")
PIECES += ("null", "[]", "{}", "true", "NaN", "time", "²", "٣", "\0", "+25:00", "CST", "kWh", "2026-03-29 02:30")
OPTIONS = (
    {},
    {"timezone": "Europe/Berlin"},
    {"stamps": "end", "unit": "MW"},
    {"step_minutes": 60, "date_order": "dmy"},
    {"energy": "cumulative", "columns": {"load": "load", "column 2": "load"}},
    {"energy": "cumulative"},
)


def damaged(text, chance):
    tokens = re.findall(r"\d+|\w+|.", text, re.DOTALL)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(tokens) + 1)
        tokens[at : at + chance.choice((0, 1, 1, 1, 3, 12, 500))] = [chance.choice((*PIECES, *tokens))]
    return "".join(tokens)


@pytest.mark.parametrize("count", [15, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(name, count):
    chance, networks = random.Random(name), (None, site())
    for _ in range(count):
        with contextlib.suppress(InputError):
            reading = read(damaged(SAMPLES[name], chance), chance.choice(networks), **chance.choice(OPTIONS))
            assert 0 < reading.report.steps == reading.forecast.steps
            assert json.loads(reading.report.model_dump_json())["series"] == list(reading.forecast.series)
