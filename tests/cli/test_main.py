import os
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

import pytest

from app.cli import COMMANDS
from app.cli.text import printable
from dispatch import TielineError
from dispatch.examples import PGE69


def test_the_version_is_the_packages(tieline):
    result = tieline("--version")
    assert (result.code, result.out) == (0, f"tieline {version('tieline')}\n")


def test_the_help_lists_every_command_without_loading_any():
    script = "import sys, app.cli; app.cli.main([]); print({'numpy', 'fastapi', 'dispatch'} & set(sys.modules))"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert all(name in out for name in COMMANDS)
    assert out.endswith("set()\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(tieline, name):
    result = tieline(name, "--help")
    assert result.code == 0
    assert f"tieline {name}" in result.out
    assert "…" not in result.out
    assert not [line for line in result.out.splitlines() if "<bool>" in line and "--help" not in line]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sovle"], "Did you mean 'solve'?"),
        (["solve"], "Missing argument"),
        (["solve", "x", "--methd"], "--method"),
        (["solve", "x", "--method", "best"], "accelerated-dal"),
        (["solve", "x", "--engine", "x"], "'--engine': 'x' is not one of"),
        (["solve", "x", "--horizon", "0"], "horizon: must be greater"),
        (["key", "create"], "Choose from: viewer, forecaster, operator"),
        (["solve", "absent\x1b[2J.json"], "cannot read absent\\x1b[2J.json"),
    ],
)
def test_a_wrong_command_line_is_exit_2_with_a_plain_message(tieline, arguments, message):
    result = tieline(*arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [
        (TielineError("no workers"), 1, "error: no workers\n"),
        (OSError("disk full"), 1, "error: disk full\n"),
        (MemoryError(), 1, "error: out of memory\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_a_run_that_ends_early_has_no_traceback(tieline, monkeypatch, error, code, said):
    def fail() -> None:
        raise error

    monkeypatch.setattr(import_module("app.cli.read"), "command", fail)
    result = tieline("read")
    assert (result.code, result.err) == (code, said)


def test_a_file_that_is_no_database_is_named(tieline, saved):
    path = saved("notes.txt", "This is not a database. " * 50)
    result = tieline("key", "list", "--database", path)
    assert (result.code, result.err) == (1, f"error: {path}: the database failed: file is not a database\n")


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_reader_that_has_gone_ends_the_command_quietly(form):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "app", "solve", PGE69 / "network.json", PGE69 / "forecast.csv", *form]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (result.returncode, result.stderr) == (1, "")


def test_what_a_terminal_would_obey_is_spelled_out():
    assert printable("é\x1b[0m\x9b\r\u202e\nb") == "é\\x1b[0m\\x9b\\r\\u202e\nb"
