"""A site with units that can be off, and a reserve that is too large to keep."""

import re

import pytest

from tests.dashboard.screen import expect
from tests.service.test_commitment import diesel, town


@pytest.mark.slow
def test_the_table_says_on_or_off_and_the_run_says_what_was_central(screen):
    resting = diesel("spare", since_minutes=0, min_down_minutes=120)
    screen.show(town(diesel(), resting, reserves=[{"id": "spin", "amount": 500}]))
    assert {name: row["on"] for name, row in screen.rows().items()} == {"diesel": "On", "spare": "Off", "grid": ""}
    written = {row["asset"]: row["on"] for row in screen.downloaded("Step CSV")}
    assert written == {"diesel": "true", "spare": "false", "grid": ""}
    expect(screen.find("#choices")).to_have_text(re.compile(r"made centrally, on the plan's own model.*gap: "))
    warning = screen.find("[data-notice]", has_text="A reserve is not kept")
    warning.get_by_role("button", name="Show").click()
    expect(warning).to_be_visible()
