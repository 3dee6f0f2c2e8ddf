import csv
import json
import os
import re
import shutil
import subprocess
from datetime import timedelta
from html.parser import HTMLParser

import plotly.graph_objects as go
import pytest
from pytest import approx

from dispatch import InputError, simulate
from dispatch.reports.report import Report, line_chart
from dispatch.reports.simulation import write_simulation
from tests.backtest.sites import START, battery, grid, hourly, site

MARKUP = '</script><a href="x">link</a><!--'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data * (self.lasttag != "script")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    network = site(
        name=MARKUP, grids=[grid(id="=grid", import_price={"series": "price"})], storage=[battery(id=MARKUP)]
    )
    forecast, actuals = (hourly(demand=demand, price=[0.1, 0.5]) for demand in ([50, 50], [60, 40]))
    folder = tmp_path_factory.mktemp("out") / "new"
    write_simulation(network, simulate(network, forecast, actuals=actuals), folder)
    return folder


def test_text_stays_text_everywhere_on_a_page():
    report = Report(MARKUP)
    for add in (report.heading, report.paragraph):
        add(MARKUP)
    report.bullets([MARKUP])
    report.table([MARKUP], [[MARKUP]], MARKUP)
    chart = line_chart({MARKUP: [1]}, MARKUP, MARKUP).add_trace(go.Bar(x=[MARKUP], y=[1], text=[MARKUP]))
    report.figure(chart.add_annotation(text=MARKUP), MARKUP)
    page = Page(html := report.html())
    assert page.text.count(MARKUP) == 9
    assert "a" not in page.tags
    assert not page.attributes & {"src", "href"}
    labels = json.dumps(json.loads(re.search(r'class="chart">(.*?)</script>', html)[1]))
    assert (labels.count("&lt;a href"), labels.count("<")) == (6, 0)


def test_figures_in_a_table_are_rounded_and_set_to_the_right():
    report = Report("Figures")
    report.table(["Name", "Value"], [["a", 1234.567], ["b", 0.000123456], ["c", None], ["d", 12000]])
    assert re.findall(r'<td class="number">(.*?)<', report.html()) == ["1,234.6", "0.0001235", "-", "12,000"]
    assert "<script" not in report.html()


def test_a_page_that_cannot_be_saved_says_where(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot write .*report\.html"):
        Report("Title").write(tmp_path / "file" / "report.html")


def test_the_csv_files_hold_the_steps_and_the_yardsticks(folder):
    steps, runs = (
        list(csv.DictReader((folder / name).read_text().splitlines())) for name in ("steps.csv", "summary.csv")
    )
    assert [row["time"] for row in steps] == ["2026-06-01T00:00:00Z", "2026-06-01T01:00:00Z"]
    assert [float(row["'=grid"]) for row in steps] == approx([10, 40], abs=1e-2)
    assert [float(row["set_point:=grid"]) for row in steps] == approx([0, 50], abs=1e-2)
    costs = {row["run"]: float(row["cost"]) for row in runs}
    assert costs == approx(
        {"simulation": 21, "perfect_foresight": 5, "no_batteries": 26, "self_consumption": 21}, abs=1e-2
    )


def test_the_report_holds_the_comparison_and_loads_nothing(folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert all(text in page.text for text in (MARKUP, "Perfect foresight", "No batteries", "21.00"))
    assert page.tags.count("figure") == 5
    assert not page.attributes & {"src", "href"}


@pytest.mark.slow
def test_a_browser_draws_every_chart_with_labels_as_text(folder, tmp_path):
    browser = shutil.which("chromium")
    assert browser, "this test needs chromium on the PATH"
    quiet = ["--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update"]
    flags = [
        *quiet,
        "--disable-quic",
        "--disable-sync",
        f"--user-data-dir={tmp_path}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    command = [browser, "--headless", *flags, "--dump-dom", (folder / "report.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    assert dom.count('class="js-plotly-plot"') == 5
    assert MARKUP in Page("".join(re.findall(r'<text class="legendtext".*?</text>', dom))).text
    assert "a" not in Page(dom).tags
    ticks = Page("".join(re.findall(r'<g class="xtick".*?</g>', dom))).text
    assert ticks.count(f"{START + timedelta(hours=2):%H:%M}") == 5, "each chart runs to the end of the second step"
