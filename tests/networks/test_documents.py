import json
import re

import pytest
import yaml

from dispatch import InputError, LimitError, load_network, parse_network
from dispatch.examples import PGE69
from dispatch.formats.networks import ImportOptions, decode_document, import_network
from tests.networks.samples import document, imported, mentions

SITE = document(name="Zürich Süd")
HEAD = "name: site\nunit: kW\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "text",
    [json.dumps(SITE, indent="\t", ensure_ascii=False), yaml.safe_dump(SITE, allow_unicode=True)],
    ids=["json", "yaml"],
)
def test_a_document_survives_any_editor(text, line_end, encoding):
    assert import_network(text.replace("\n", line_end).encode(encoding)).network == parse_network(SITE)


def test_a_guessed_code_page_is_listed_and_an_ambiguous_one_must_be_named():
    assert mentions(import_network(json.dumps(SITE, ensure_ascii=False).encode("cp1252")), "read as cp1252")
    data = json.dumps(document(name="北部电厂"), ensure_ascii=False).encode("gbk")
    with pytest.raises(InputError, match="--encoding gbk"):
        import_network(data)
    result = import_network(data, ImportOptions(encoding="gbk"))
    assert (result.network.name, result.left_out) == ("北部电厂", [])


def test_the_example_is_the_same_in_yaml():
    network = load_network(PGE69 / "network.json")
    assert imported(yaml.safe_dump(network.to_document())).network == network


@pytest.mark.parametrize("written", ["no", "on", "true", "1e3", "010", "1:30", "1.10", "0x1F", "1_000", "2026-06-01"])
def test_yaml_ids_stay_as_written(written):
    network = imported(f"{HEAD}buses:\n- id: {written}\nloads:\n- id: x\n  bus: '{written}'\n  power: 1").network
    assert network.buses[0].id == written


def test_json_numbers_as_ids_stay_as_written():
    network = imported('{"name": 7, "unit": "kW", "buses": [{"id": 1.1}, {"id": 1.10}, {"id": 2}]}').network
    assert [network.name, *(bus.id for bus in network.buses)] == ["7", "1.1", "1.10", "2"]


@pytest.mark.parametrize(("written", "value"), [("1e3", 1000), ("010", 10), ("+5.", 5), ("-.5", -0.5), ("1_000", 1000)])
def test_yaml_numbers_are_decimal(written, value):
    network = imported(f"{HEAD}buses: [{{id: a}}]\nloads:\n- id: x\n  bus: a\n  power: {written}").network
    assert network.loads[0].power == value


@pytest.mark.parametrize(
    "written", ["1:30", "1,5", "no", "true", ".inf", ".nan", "0x10", "5 kW", "", "9" * 5000], ids=lambda text: text[:9]
)
def test_yaml_that_is_no_plain_number_is_refused(written):
    with pytest.raises(InputError, match="loads 'x', field 'power': must be a"):
        imported(f"{HEAD}buses: [{{id: a}}]\nloads:\n- id: x\n  bus: a\n  power: {written}")


def test_yaml_offsets_flags_anchors_and_empty_headings_mean_what_they_say():
    network = imported(
        f"""---\n{HEAD}timezone: +10:00
buses: [{{id: a}}]
lines:
renewables:
- &roof {{id: east, bus: a, power: 5, curtailable: no}}
- {{id: west, <<: *roof, power: 7}}
---
"""
    ).network
    assert network.timezone == "+10:00"
    assert [(pv.id, pv.power, pv.curtailable) for pv in network.renewables] == [("east", 5, False), ("west", 7, False)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": {"max": 1,\n  "m\\u0061x": 2}}', "line 2, column 3: the field 'max' is given twice"),
        ("a:\n  max: 1\n  'max': 2", "line 3, column 3: the field 'max' is given twice"),
        ('{"a": 1,\n"b": 2\n"c": 3}', "line 3, column 1: not valid JSON"),
        ('{"a": [1,\n]}', "comma"),
        ('{"a": 1 // one\n}', "line 1, column 9: not valid JSON: Expecting ',' delimiter; JSON has no comments"),
        ('{"a": [1', "cut short"),
        ('{"a": 1}\n{"a": 2}', "line 2, column 1: not valid JSON"),
        ("a:\n\t- 1", "indent with spaces"),
        ("a: [1\nb: 2", "line 2, column 2: not valid YAML"),
        ("a: 1\n---\nb: 2", "line 3, column 1: a second document"),
        ("a: !!python/object/apply:os.getcwd []", "line 1, column 4: the tag"),
        ("a: &a [*a]", "line 1, column 8: the alias *a names no complete value"),
        ("? [1]\n: 2", "name must be text"),
        ("a: 1\nb: \x07" + " " * 60, "line 2, column 4"),
        ("a: 1\nb:\xa02\nc: 3", "the space after the colon at line 2, column 2"),
        (" \n", "empty"),
    ],
)
def test_a_syntax_error_gives_its_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        decode_document(text.encode())


@pytest.mark.parametrize("key", ['"a"', "a"], ids=["json", "yaml"])
def test_nesting_has_a_stated_limit(key):
    def nested(depth):
        return f"{{{key}: {'[' * (depth - 1)}{']' * (depth - 1)}}}".encode()

    assert "a" in decode_document(nested(32))
    for depth in (33, 100_000):
        with pytest.raises(LimitError, match=r"line 1, column \d+: .* limit of 32"):
            decode_document(nested(depth))


def test_brackets_inside_text_do_not_count_as_nesting():
    data = {"a": '[{"' * 100, "b": {"a": 1}}
    assert decode_document(json.dumps(data).encode()) == data


def test_an_alias_bomb_is_refused_without_being_unfolded():
    wide = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(25))
    with pytest.raises(LimitError, match="5,000,000 values"):
        decode_document(wide.encode())
    deep = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(50))
    with pytest.raises(LimitError, match="limit of 32"):
        decode_document(deep.encode())


def test_json_with_too_many_values_is_refused_before_it_is_built():
    with pytest.raises(LimitError, match="5,000,000 values"):
        decode_document(b'{"a": [' + b"0," * 5_000_001 + b"0]}")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"MATLAB 5.0 MAT-file\x00\x01", "savecase"),
        (b"PK\x03\x04\x00", "workbook"),
        (b"\x80\x04\x95", "pickle"),
        (b"time,load\n2026-06-01,5\n", "must be an object"),
        (b"[1, 2]", "must be an object"),
    ],
)
def test_another_kind_of_file_is_named(data, message):
    with pytest.raises(InputError, match=message):
        import_network(data)


def test_options_replace_a_documents_own_settings():
    buses = [{"id": "north", "area": "old"}, {"id": "south", "area": "old"}]
    text = json.dumps(document(buses=buses, areas=[{"id": "old"}], lines=[], flow_model="dc"))
    assert imported(text).network.flow_model == "dc"
    result = imported(text, name="other", flow_model="transport", areas=2)
    assert (result.network.name, result.network.flow_model) == ("other", "transport")
    assert result.network.bus_areas() == {"north": "a1", "south": "a2"}
    assert mentions(result, "former areas", "old")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(f"k{at}: 1\n" for at in range(20_000)), "line 10001, column 1: an object has more fields"),
        (json.dumps(dict.fromkeys(range(20_000)), indent=0), "line 10002, column 1: an object has more fields"),
        ("buses:\n" + "  - {id: a}\n" * 500_001, "the lists have 500,001 items; the limit is 500,000"),
        ("a: [" + "1," * 600_000, "column 1000005: a list has more items than the limit of 500,000"),
        ("---\n" * 1000, "a second document"),
    ],
    ids=["fields", "json fields", "block list", "flow list", "documents"],
)
def test_a_long_flat_file_is_refused_before_its_end_is_read(text, message):
    with pytest.raises(InputError, match=message):
        decode_document(f"{text}\n]: not: yaml".encode())
