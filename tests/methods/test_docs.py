"""docs/methods.md keeps up with the code."""

import re
from pathlib import Path

import yaml

from dispatch.network.solver import Solver

PAGE = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")


def test_every_setting_has_a_row_with_its_default():
    for name, settings in Solver():
        if hasattr(settings, "model_dump"):
            table = PAGE.split(f"| `solver.{name}` |")[1].split("\n\n")[0]
            for field, default in settings:
                row = re.search(rf"^\| `{field}` \| ([^|]+) \|", table, re.MULTILINE)
                assert row and (default is None or row[1].strip("`") == str(default).lower()), (name, field)


def test_the_examples_work(capsys):
    assert Solver(**yaml.safe_load(PAGE.split("```yaml")[1].split("```")[0])["solver"]).dal.dualise == "lines"
    exec(PAGE.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out == "[3. 3. 3.]\n"
