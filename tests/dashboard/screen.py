"""The dashboard in a browser, as a test sees it."""

import csv
import json
import re

WALL = {"width": 1920, "height": 1080}
TABLET = {"width": 768, "height": 1024}
_FIGURE = re.compile(r"\N{MINUS SIGN}?\d[\d,]*(?:\.(\d+))?(?:e([-+]\d+))?")


def expect(subject):
    """Playwright's, imported late so that the tests can be collected without it."""
    from playwright import sync_api

    return sync_api.expect(subject)


def assert_shows(text, value, unit=""):
    """The first figure in `text` is `value`, rounded to the digits shown, and `unit` follows it."""
    found = _FIGURE.search(text)
    assert found, text
    shown = float(found[0].replace(",", "").replace("\N{MINUS SIGN}", "-"))
    last_digit = 10.0 ** (int(found[2] or 0) - len(found[1] or "")) if shown else 1e-4
    assert abs(shown - value) <= 0.5001 * last_digit, f"{text!r} is not {value}"
    assert text[found.end() :].lstrip().startswith(unit), f"{text!r} is not in {unit}"


class Screen:
    def __init__(self, page, site):
        self.page, self.site, self.find = page, site, page.locator
        self.origin = str(site.base_url).rstrip("/")
        self.outside_requests, self._errors, self._allowed = [], [], []
        page.on("console", lambda entry: entry.type in ("error", "warning") and self._errors.append(entry.text))
        page.on("pageerror", lambda error: self._errors.append(str(error)))
        page.on("dialog", lambda dialog: (self._errors.append(f"a script ran: {dialog.message}"), dialog.dismiss()))
        page.on("request", self._requested)

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.origin}/"):
            self.outside_requests.append(request.url)

    def allow(self, text):
        """The browser logs each refused request by itself."""
        self._allowed.append(text)

    def errors(self):
        return [error for error in self._errors if not any(text in error for text in self._allowed)]

    def open(self, path="/"):
        self.page.goto(self.origin + path)

    def show(self, network):
        """Store a network, let it be planned, and open the page on its plan."""
        self.site.store(network)
        self.site.replan()
        self.open()
        expect(self.tile("status")).to_contain_text("made")

    def tile(self, name, part=""):
        return self.find(f"[data-tile={name}] {part}")

    def notice(self, name):
        return self.find(f"[data-notice={name}]")

    def node(self, key):
        return self.find(f"#diagram [data-key={json.dumps(key)}]")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def reading(self, label):
        return self.find(f'#plan-charts [data-reading="{label}"] b').inner_text()

    def rows(self):
        """The table of set points, by asset and column."""
        cells = "rows => rows.map(row => Object.fromEntries([...row.cells].map(c => [c.classList[0], c.textContent])))"
        return {row["asset"]: row for row in self.find("#set-points tbody tr").evaluate_all(cells)}

    def downloaded(self, button):
        with self.page.expect_download() as download:
            self.button(button).click()
        with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def drop(self, name, text):
        carry = "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }"
        self.page.dispatch_event("body", "drop", {"dataTransfer": self.page.evaluate_handle(carry, [name, text])})

    def sign_in(self, headers):
        self.page.get_by_label("API key").fill(headers["Authorization"].removeprefix("Bearer "))
        self.page.keyboard.press("Enter")

    def confirm_upload(self):
        self.button("Confirm").click()
        expect(self.find("#upload-dialog")).to_be_hidden()
        self.site.replan()
