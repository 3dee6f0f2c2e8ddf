import json

import pytest

from app.cli import main
from dispatch import load_network
from tests.networks.samples import CASE, imported


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "triangle.m"
    path.write_text(CASE + "mpc.dcline = [1 2 1];")
    return path


@pytest.mark.parametrize("name", ["out.json", "out.yaml"])
def test_import_writes_a_document_that_reads_back_and_lists_what_is_left_out(case, name, capsys):
    out = case.with_name(name)
    assert main(["import", str(case), "--areas", "3", "--dc-model", "powermodels", "-o", str(out)]) == 0
    assert load_network(out) == imported(CASE, areas=3, dc_model="powermodels").network
    assert "left out: DC lines" in capsys.readouterr().out


def test_without_a_file_to_write_standard_output_is_the_document_alone(case, capsys):
    assert main(["import", str(case)]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == imported(CASE).network.to_document()
    assert "left out: DC lines" in printed.err


def test_the_summary_can_be_json(case, capsys):
    assert main(["import", str(case), "-o", str(case.with_name("out.json")), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["buses"], summary["areas"], summary["tie_lines"]) == (3, 2, 2)
    assert "DC lines (mpc.dcline)" in summary["left_out"]


def test_a_refused_case_writes_nothing(case, capsys):
    case.write_text(CASE + "eval('1');")
    assert main(["import", str(case), "-o", str(case.with_name("out.json"))]) == 2
    assert "line 23" in capsys.readouterr().err
    assert list(case.parent.iterdir()) == [case]


def test_the_original_is_never_overwritten(case):
    before = case.read_text()
    assert main(["import", str(case), "-o", str(case)]) == 2
    assert case.read_text() == before


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_a_plan_from_a_case_says_what_is_left_out_apart_from_its_json(case, command, capsys):
    forecast = case.with_name("forecast.csv")
    forecast.write_text(f"time,{load_network(case).loads[0].id}\n2026-06-01T00:00Z,10\n")
    assert main([command, str(case), str(forecast), "--method", "central", "--json"]) == 0
    printed = capsys.readouterr()
    assert "cost" in json.loads(printed.out)
    assert "left out: DC lines" in printed.err


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("0, 100.00, 33, 0, 0, 60.00 / a case\ntitle\n", "PSS/E"),
        ('def case():\n    ppc = {"version": "2"}\n', "PYPOWER"),
        ("<!DOCTYPE html>\n<html></html>", "HTML or XML"),
    ],
)
def test_another_tool_s_format_is_named(case, text, kind, capsys):
    case.write_text(text)
    assert main(["import", str(case)]) == 2
    assert kind in capsys.readouterr().err
