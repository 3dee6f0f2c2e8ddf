"""What is said of a document that is valid."""

import json

import pytest

from app.cli import main
from dispatch import parse_network
from dispatch.network.remarks import remarks
from tests.networks.samples import document

CABLE = {"id": "cable", "from": "north", "to": "south", "r": 0.1, "x": 0.2, "b": 0.01, "tap": 1.1, "shift": 0}
BATTERY = {"bus": "south", "capacity": 10, "charge_max": 1, "discharge_max": 1}


def said(**changes):
    return [remark.message for remark in remarks(parse_network(document(**changes)))]


@pytest.mark.parametrize(
    ("settings", "ignored"),
    [
        ({"flow_model": "transport"}, "`r`, `x`, `b` and `tap`"),
        ({"flow_model": "dc"}, "`r` and `b`"),
        ({"flow_model": "dc", "dc_model": "powermodels"}, "`b` and `tap`"),
    ],
)
def test_the_fields_of_a_line_that_count_depend_on_the_model(settings, ignored):
    assert said(lines=[CABLE], **settings) == [
        f"the {settings['flow_model']} flow model ignores {ignored} of lines 'cable'"
    ]


def test_nothing_is_said_of_fields_that_count():
    assert said() == []
    generators = [{"id": "diesel", "bus": "north", "max": 100, "apparent_max": 90}]
    assert said(flow_model="socp", lines=[CABLE], generators=generators) == []


def test_each_area_is_judged_by_its_own_model():
    assert said(
        flow_model="dc",
        areas=[{"id": "feeder", "flow_model": "socp"}],
        buses=[{"id": "north", "area": "bulk", "v_max": 1.1}, {"id": "south", "area": "feeder", "v_max": 1.1}],
        lines=[{"id": "cable", "from": "north", "to": "south", "x": 0.2}],
        loads=[{"id": bus, "bus": bus, "power": 4, "reactive": 1} for bus in ("north", "south")],
    ) == [
        "the dc flow model ignores `v_max` of buses 'north'",
        "a tie line between unlike flow models carries any flow within its limit, and ignores `x` of lines 'cable'",
        "the dc flow model ignores `reactive` of loads 'north'",
    ]


def test_a_dc_model_without_dc_lines_is_remarked_on():
    assert said(dc_model="powermodels") == ["the transport flow model ignores `dc_model` of network 'site'"]


def test_ten_thousand_buses_give_a_few_lines():
    buses = [{"id": name, "v_min": 0.9} for name in ("north", "south", *range(9_998))]
    storage = [BATTERY | {"id": f"s{at}"} for at in range(500)]
    emptied, ignored = remarks(parse_network(document(buses=buses, storage=storage)))
    assert emptied.message.startswith("s0 will be emptied")
    assert emptied.message.endswith("(likewise 's1', 's2', 's3' and 496 more)")
    assert ignored.message.endswith("`v_min` of buses 'north', 'south', '0' and 9,997 more")
    assert len(ignored.subjects) == 100


def test_import_warns_on_standard_error_and_in_its_summary(tmp_path, capsys):
    (tmp_path / "in.json").write_text(json.dumps(document(storage=[BATTERY | {"id": "cell"}])))
    assert main(["import", str(tmp_path / "in.json"), "-o", str(tmp_path / "out.json"), "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err.startswith("warning: cell will be emptied")
    assert [warning["code"] for warning in json.loads(printed.out)["warnings"]] == ["no_end_condition"]
