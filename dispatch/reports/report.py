"""An HTML report in one file, which needs no network. All text stays text, in charts too."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import cycle
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from dispatch.errors import InputError
from dispatch.formats.files import PathLike
from dispatch.reports.figures import cell_text, is_number

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
"""Okabe and Ito's colours, which colour-blind readers can tell apart, with grey in place of their pale yellow."""
DASHES = ("solid", "dash", "dot", "dashdot")

_LABELS = {"name", "text", "hovertext", "ticktext", "labels", "x", "y", "categoryarray", "prefix", "suffix"}
_AXIS = {"gridcolor": "#e8e8e8", "zerolinecolor": "#999999", "automargin": True, "title": {"standoff": 10}}
_TEMPLATE = {
    "layout": {
        "colorway": PALETTE,
        "colorscale": {"sequential": [[0, "#fde725"], [0.5, "#21918c"], [1, "#440154"]]},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1c1c1c"},
        "height": 380,
        "margin": {"l": 60, "r": 20, "t": 40, "b": 45},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; margin: 2rem auto; padding: 0 1rem;
  max-width: 64rem; overflow-wrap: break-word; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
figure, .table { margin: 1.2rem 0; }
.table { overflow-x: auto; }
table { border-collapse: collapse; }
caption, figcaption { text-align: left; color: #555; font-size: .92rem; }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #e3e3e3; text-align: left; vertical-align: top; }
th { border-bottom-color: #888; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
"""
_DRAW = """
for (const source of document.querySelectorAll("script.chart")) {
  const { data, layout } = JSON.parse(source.textContent);
  const settings = { responsive: true, displaylogo: false, showSendToCloud: false };
  Plotly.newPlot(source.previousElementSibling, data, layout, settings);
}
"""


class Report:
    """A page that is written from top to bottom."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._parts: list[str] = []
        self._has_charts = False

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append("<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        """Numbers are rounded for reading and set to the right. Pass a text to choose the digits; None is a dash."""
        cells = [[cell_text(value) for value in row] for row in rows]
        classes = [' class="number"' * is_number(row[at] for row in cells) for at in range(len(header))]

        def line(tag: str, row: Sequence[str]) -> str:
            pairs = zip(classes, row, strict=True)
            return "<tr>" + "".join(f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in pairs) + "</tr>\n"

        self._parts.append(
            f'<div class="table"><table>{_tagged("caption", caption)}<thead>{line("th", header)}</thead>'
            f"<tbody>{''.join(line('td', row) for row in cells)}</tbody></table></div>"
        )

    def figure(self, figure: go.Figure, caption: str = "") -> None:
        """A plotly figure in the report's style. Its labels are shown as they are, never as plotly's markup."""
        chart = _escaped(figure.to_plotly_json())
        chart["layout"]["template"] = _TEMPLATE
        data = to_json_plotly(chart).replace("<", "\\u003c")
        self._has_charts = True
        self._parts.append(
            f'<figure><div role="img" aria-label="{escape(caption or "Chart")}"></div>'
            f'<script type="application/json" class="chart">{data}</script>{_tagged("figcaption", caption)}</figure>'
        )

    def html(self) -> str:
        """Return the whole page. With any chart it holds plotly's script, about 5 MB."""
        title, body = escape(self.title), "\n".join(self._parts)
        scripts = f"<script>{get_plotlyjs()}</script>\n<script>{_DRAW}</script>" if self._has_charts else ""
        return (
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n"
            f"<body>\n<main>\n<h1>{title}</h1>\n{body}\n</main>\n{scripts}\n</body>\n</html>\n"
        )

    def write(self, path: PathLike) -> Path:
        """Save the page, making its folder if need be."""
        return write_text(path, self.html())


def line_chart(
    series: Mapping[str, Any], x_title: str, y_title: str, x: Any = None, *, log_x: bool = False, log_y: bool = False
) -> go.Figure:
    """A line for each series, over `x` or else over 1, 2, 3 and so on. Lines differ in dash as well as in colour."""
    figure = go.Figure(layout={"showlegend": True})
    for at, ((name, values), colour) in enumerate(zip(series.items(), cycle(PALETTE))):
        dash = DASHES[(at + at // len(PALETTE)) % len(DASHES)]
        along = {"x0": 1, "dx": 1} if x is None else {"x": x}
        figure.add_scatter(y=values, name=name, mode="lines", line={"color": colour, "dash": dash}, **along)
    figure.update_xaxes(title_text=x_title, type="log" if log_x else None)
    figure.update_yaxes(title_text=y_title, type="log" if log_y else None, exponentformat="power" if log_y else None)
    return figure


def write_text(path: PathLike, text: str) -> Path:
    """Save a text, making its folder if need be. Raises `InputError` if that cannot be done."""
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


def _tagged(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>" if text else ""


def _escaped(value: Any, is_label: bool = False) -> Any:
    """Plotly reads tags, links among them, in whatever it shows as text."""
    if isinstance(value, dict):
        return {key: _escaped(item, key in _LABELS) for key, item in value.items()}
    if getattr(value, "ndim", 0) and value.dtype.kind in "OU":
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_escaped(item, is_label) for item in value]
    return escape(value, quote=False) if is_label and isinstance(value, str) else value
