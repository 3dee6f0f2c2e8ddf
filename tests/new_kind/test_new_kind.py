"""A kind of asset is one file. `pumps.py` is put into a copy of the product, and `with_pumps.py` tests that copy."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import pytest

from dispatch.assets.base.fleet import Dispatchable
from tests.new_kind import pumps
from tests.new_kind.agreement import assert_parts_agree
from tests.planning.sites import battery, generator, grid, load, quarters, series, site

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("marks", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_one_more_file_is_a_whole_kind(tmp_path, marks):
    for folder in "app", "dispatch", "migrations", "tests":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copy(pumps.__file__, tmp_path / "dispatch" / "assets")

    line = [sys.executable, "-m", "pytest", "-q", "-m", marks, "tests/new_kind/with_pumps.py"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert done.returncode == 0, done.stdout + done.stderr


class Bare(Dispatchable):
    pass


class Stuck(pumps.Asset):
    state = pumps.Pump.state


class Misspelt(pumps.Pump):
    state: ClassVar = {pumps.PUMPED: "pumped_initial"}


@pytest.mark.parametrize(
    ("change", "lack"),
    [
        ({"fleet": Bare}, "audit, build, explain, hourly_cost"),
        ({"asset": Stuck}, "advance"),
        ({"asset": Misspelt}, "the field 'pumped_initial'"),
        ({"role": "storage"}, "a role out of firm, "),
        ({"role": "firm"}, "turn"),
        ({"role": "demand"}, "a fleet that is a Demand"),
    ],
)
def test_a_kind_that_forgets_a_part_is_refused_by_name(change, lack):
    with pytest.raises(TypeError, match=f"the kind 'pumps' lacks {lack}"):
        replace(pumps.KIND, **change)


def test_a_state_variable_needs_a_known_measure():
    with pytest.raises(TypeError, match="'pumped' lacks a measure out of share, "):
        replace(pumps.PUMPED, measure="fraction")


@pytest.mark.parametrize("asset", ["engine", "battery", "grid", "pv"])
def test_the_parts_of_the_shipped_kinds_agree(asset):
    network = site(
        horizon=3,
        grids=[grid(series("price"), export_max=20, export_price=0.02)],
        generators=[generator("engine", 30, 0.2)],
        storage=[battery(soc_initial=0.05, charge_efficiency=0.9, cost={"linear": 0.01})],
        renewables=[{"id": "pv", "bus": "b", "power": 10}],
        loads=[load(70)],
    )

    assert_parts_agree(network, quarters(price=[0.3, 0.1, 0.4]), asset)
