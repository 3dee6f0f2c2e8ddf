"""Units that can be off, and reserves, in the terminal and in files."""

import csv
import re
from pathlib import Path

from pytest import approx

CASES = Path(__file__).parents[1] / "cases"
ONCE, SPINNING = (CASES / name / "network.json" for name in ("diesel-runs-once", "spinning-reserve"))
AT = "--at", "2026-06-01T00:00"


def test_solve_says_when_a_unit_runs_and_which_part_was_central(tieline):
    out, central = (tieline("solve", ONCE, *AT, *more).out for more in ((), ("--method", "central")))
    assert re.search(r"diesel +1 +1.00 +80.000 +00:00 to 01:00", central)
    assert re.search(r"diesel +on +80.00", out)
    assert "made centrally, on the plan's own model; the areas then settled the dispatch." in " ".join(out.split())
    assert re.search(r"Gap: the cost is within 0.0\d % of the optimum", out)
    assert "one solve then settled" in " ".join(central.split())


def test_solve_shows_a_reserve_and_writes_it_as_csv(tieline):
    assert re.search(r"spin +up +40.00 +0", tieline("solve", SPINNING, *AT).out)
    (row,) = csv.DictReader(tieline("solve", SPINNING, *AT, "--method", "central", "--csv").out.splitlines())
    assert (row["on:diesel"], row["total:start_cost"]) == ("true", "0")
    assert float(row["reserve:spin:diesel"]) + float(row["reserve:spin:engine"]) == approx(40)
    assert float(row["reserve_price:spin"]) == approx(0, abs=1e-4)


def test_simulate_counts_starts_and_running_hours(tieline, tmp_path):
    out = tieline("simulate", SPINNING, *AT, "--steps", 3, "--method", "central", "--yardsticks", "--out", tmp_path).out
    assert re.search(r"diesel +1 +3.00 +90.000", out)
    steps, runs = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines())) for name in ("steps.csv", "summary.csv")
    )
    assert [row["on:diesel"] for row in steps] == ["true"] * 3
    assert [(row["starts:diesel"], row["running_hours:diesel"]) for row in runs[:2]] == [("1", "3"), ("", "")]
    assert "Running hours" in (tmp_path / "report.html").read_text(encoding="utf-8")
