import json
from types import SimpleNamespace

import pytest

from app.cli import main


@pytest.fixture
def tieline(capsys):
    """Runs a command line in this process."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def saved(tmp_path):
    """Saves a text, or a network, under a name."""

    def save(name, content):
        path = tmp_path / name
        path.write_text(content if isinstance(content, str) else json.dumps(content.to_document()), encoding="utf-8")
        return path

    return save
