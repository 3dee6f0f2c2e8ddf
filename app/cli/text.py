"""Users' text, made safe for a terminal."""

import json
import re
import sys

# Control characters but the line feed, the marks that reorder a line, and halves of surrogate pairs.
_UNSAFE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text, with whatever a terminal would obey spelled out, as in `\\x1b`."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def remark(text: str) -> None:
    """Tell the user something on standard error, which leaves standard output to the result."""
    print(printable(text), file=sys.stderr)


def print_json(text: str) -> None:
    """Print JSON in plain ASCII, which every terminal and every encoding leaves alone."""
    print(text if text.isascii() and "\x7f" not in text else json.dumps(json.loads(text), separators=(",", ":")))
