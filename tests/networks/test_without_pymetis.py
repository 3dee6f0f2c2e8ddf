"""A machine for which pymetis has no wheel."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from app.cli import main
from dispatch.examples import PGE69

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("system", "machine", "required"),
    [("linux", "x86_64", True), ("darwin", "arm64", True), ("linux", "aarch64", False), ("win32", "AMD64", False)],
)
def test_it_is_required_only_where_it_has_a_wheel(system, machine, required):
    (pymetis,) = [need for need in map(Requirement, PROJECT["dependencies"]) if need.name == "pymetis"]
    place = {"sys_platform": system, "platform_machine": machine, "python_version": "3.12"}

    assert pymetis.marker.evaluate(place) == required


def test_areas_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pymetis", None)

    assert main(["import", str(PGE69 / "network.json"), "--areas", "4"]) == 2
    assert 'pip install ".[areas]"' in " ".join(capsys.readouterr().err.split())
    assert [Requirement(need).name for need in PROJECT["optional-dependencies"]["areas"]] == ["pymetis"]


@pytest.mark.slow
def test_the_service_and_the_importers_load_without_it():
    code = "import sys; sys.modules['pymetis'] = None; import app.server, app.runs.worker, app.cli.import_"

    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2]).returncode == 0
