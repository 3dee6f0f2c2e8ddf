"""`tieline read`, and the CSV that it and other commands write."""

import csv
import io
import json
import re
from pathlib import Path

import pytest

from app.cli import main
from dispatch.formats.forecasts import ReadWarning, read_forecast
from dispatch.reports.export import csv_text
from tests.forecasts.helpers import lines, read, series, site, table

LOCAL = lines("Zeit;Last [MWh];Notiz", "01.06.2026 02:15;0,5;ok", "01.06.2026 02:30;;", "01.06.2026 02:45;0,25;ok")
FLAGS = ("--timezone", "Europe/Berlin", "--stamps", "end", "--unit", "kW", "--column", "Last=load")


@pytest.fixture
def run(tmp_path, capsys):
    def read_command(text, *flags):
        (path := tmp_path / "export.dat").write_text(text, encoding="utf-8")
        return main(["read", str(path), *flags]), *capsys.readouterr()

    return read_command


def test_the_forecast_goes_to_standard_output_and_the_report_to_standard_error(run):
    code, out, err = run(LOCAL, *FLAGS)
    rows = ("2026-06-01T00:00:00Z,2000", "2026-06-01T00:15:00Z,", "2026-06-01T00:30:00Z,1000")
    assert (code, out) == (0, lines("time,load", *rows))
    assert all(part in err for part in ("3 steps of 15 minutes", "from MWh to kW", "ignored: 'Notiz'", "gaps: 'load'"))


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_what_is_printed_reads_back_the_same(run, form):
    assert series(read(run(LOCAL, *FLAGS, *form)[1])) == {"load": [2000, None, 1000]}


def test_a_network_picks_the_columns_and_the_step(run, tmp_path):
    (network := tmp_path / "site.json").write_text(json.dumps(site(step_minutes=30).to_document()))
    result = json.loads(run(table("Load (W),wind", "1000,1", "3000,1"), "--network", str(network), "--json")[1])
    assert (result["series"], result["step_minutes"], result["report"]["resolution_minutes"]) == ({"load": [2]}, 30, 15)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "row 3, column 'load'"),
        (("--column", "load"), "HEADER=SERIES"),
        (("--column", "load=a", "--column", "load=b"), "both 'a' and 'b'"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_forecast(run, flags, cause):
    code, out, err = run(table("load", 1, "inf"), *flags)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_headers_escapes_and_formulas_are_disarmed(run):
    _, out, err = run(table("=cmd(),\x1b[2Jload\x1b]0;x\x07", "1,2", "3,4"))
    assert out.startswith('"time","\'=cmd()"')
    assert "\x1b" not in out + err


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@sum", " =1", "\t=1"])
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    assert list(csv.reader(io.StringIO(csv_text(["a", "b"], [[text, -1.5]])))) == [["a", "b"], [f"'{text}", "-1.5"]]


def test_the_library_issues_warnings_as_python_does(tmp_path):
    (path := tmp_path / "pump.csv").write_text(table("pump", 20, 9000))
    with pytest.warns(ReadWarning, match="far from the size"):
        assert read_forecast(path, site()).series["pump"].tolist() == [20, 9000]


def test_the_manuals_examples_are_read_as_it_says(run):
    manual = (Path(__file__).parents[2] / "docs" / "forecasts.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", manual, re.DOTALL))
    content, flags, printed = re.fullmatch(
        r"\$ cat \S+\n(.*)\$ tieline read \S+ (.*?)\n(.*)", blocks["console"], re.DOTALL
    ).groups()
    assert run(content, *flags.split())[:2] == (0, printed)
    assert series(read(blocks["csv"])) == {"load": [120, 135], "price": [0.12, 0.14]}
    assert series(read(blocks["json"])) == {"load": [120, None, 135]}
