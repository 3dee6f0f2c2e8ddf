"""docs/tutorial.md is followed as a reader would, and prints the figures that it quotes."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from app.cli import main

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
WORKSHOP, CAMPUS = PAGE.split("## A campus")
SUMS = re.findall(r"`([-+*/(). \d]+) = ([\d.]+)`", PAGE)


def words(text):
    """The lines that say something, without the rules and padding of tables."""
    return [" ".join(line.split()) for line in text.splitlines() if re.search(r"[\w.]", line)]


def pattern_of(line):
    """`...` stands for any lines, or within a line for any text."""
    return r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"


@pytest.mark.parametrize("part", [WORKSHOP, pytest.param(CAMPUS, marks=pytest.mark.slow)], ids=["workshop", "campus"])
def test_the_commands_print_what_the_page_shows(part, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", part, re.DOTALL | re.MULTILINE)
    assert {language for language, _ in blocks} == {"sh", "console"}

    for language, block in blocks:
        if language == "sh":
            subprocess.run(["sh", "-ec", block], check=True)
            continue
        # In this process, so that it is this tree's command whatever is on PATH.
        command, shown = re.fullmatch(r"\$ tieline (.*?)\n(.*)", block, re.DOTALL).groups()
        assert main(shlex.split(command)) == 0
        printed = "".join(f"{line}\n" for line in words(capsys.readouterr().out))
        pattern = "".join(map(pattern_of, words(shown)))
        assert re.fullmatch(pattern, printed), f"tieline {command} printed:\n{printed}"

    files = re.findall(r"`((?:results|campus-day)/\S+)`", part)
    assert files and all(Path(name).is_file() for name in files)


def test_the_sums_by_hand_are_right():
    assert len(SUMS) == PAGE.count(" = ") > 0
    for expression, result in SUMS:
        assert eval(expression) == pytest.approx(float(result)), expression


def test_every_cost_that_is_shown_is_also_worked_out_by_hand():
    costs = re.findall(r"^(?:optimal: cost|Simulation|Perfect foresight|No batteries) +(\d[\d.]*)", PAGE, re.MULTILINE)

    assert costs and {float(cost) for cost in costs} <= {float(result) for _, result in SUMS}
