"""The docs' examples run, and their links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.service.processes import Served

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
    *ROOT.glob("dispatch/examples/*/README.md"),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.skipif(not shutil.which("curl") and not os.environ.get("CI"), reason="curl is not installed")
def test_the_readme_walk_through_ends_in_set_points(tmp_path):
    (script,) = [block for block in blocks("README.md", "sh") if "curl" in block]

    with Served(tmp_path / "log", "serve", database=tmp_path / "tieline.db") as served:
        script = script.replace("http://127.0.0.1:8000", served.url)
        environment = os.environ | {"no_proxy": "127.0.0.1"}
        output = subprocess.run(
            ["sh", "-ec", script], env=environment, capture_output=True, text=True, check=True
        ).stdout

    replies, decoder = [], json.JSONDecoder()
    while output := output.lstrip():
        reply, end = decoder.raw_decode(output)
        replies, output = [*replies, reply], output[end:]
    assert replies[-1]["status"] == "optimal"
    assert replies[-1]["power"] == pytest.approx({"grid": 150, "chp": 50}, abs=0.05)
    assert set(replies[-1]["reasons"]) == {"grid", "chp"}


def test_the_library_page_runs(capsys):
    exec("\n".join(blocks("docs/library.md", "python")), {})

    assert capsys.readouterr().out.startswith("optimal 291 ")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}, anchor
