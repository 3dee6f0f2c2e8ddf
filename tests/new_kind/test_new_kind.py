"""A kind of asset is one file. `pumps.py` is put into a copy of the product, and `with_pumps.py` tests that copy."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dispatch.assets.base.fleet import Dispatchable, Kind
from tests.new_kind import pumps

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


def test_a_kind_that_forgets_a_part_is_refused_by_name():
    class Bare(Dispatchable):
        pass

    class Stuck(pumps.Asset):
        state = pumps.Pump.state

    names = {"name": "pumps", "singular": "pump", "one": "Pump", "many": "Pumps", "role": "consuming"}
    with pytest.raises(TypeError, match="'pumps' lacks audit, build, explain, hourly_cost"):
        Kind(**names, asset=pumps.Pump, fleet=Bare)
    with pytest.raises(TypeError, match="has a state, but its asset lacks advance"):
        Kind(**names, asset=Stuck, fleet=pumps.Pumps)
