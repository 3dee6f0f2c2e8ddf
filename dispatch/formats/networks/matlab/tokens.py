"""MATLAB text as tokens. A row of plain numbers is one token, which keeps large tables quick to read."""

import re
from array import array
from typing import Any, Literal, NamedTuple

from dispatch.errors import InputError, LimitError

MAX_TOKENS = 2_000_000
MAX_NUMBERS = 10_000_000
MAX_DEPTH = 32

_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]++|\.\.\.[^\n]*+\n?)*+)(?:[%\#][^\n]*+)?
    (?:(?P<number>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      |(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
      |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n|\Z))""",
    re.VERBOSE,
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN_ROW = re.compile(r"([-+0-9.eEInf, \t]++)(?=[;\n\]%])")
_SIGNED = re.compile(r"[-+~!][^\s=]")
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """Holds one token. The end of a line is the symbol `;`, and the end of the file the symbol ``."""

    kind: Literal["number", "row", "name", "text", "symbol"]
    value: Any
    line: int


def tokenise(text: str) -> list[Token]:
    """Return the tokens of `text`, with a comma wherever a space separates two elements of a matrix."""
    text = _without_block_comments(text)
    tokens: list[Token] = []
    opened: list[Token] = []
    at, line, numbers = 0, 1, 0
    after_value = row_starts = False
    while True:
        if len(tokens) > MAX_TOKENS or numbers > MAX_NUMBERS:
            raise LimitError(f"line {line}: past the limit of {MAX_NUMBERS:,} numbers or {MAX_TOKENS:,} other tokens")
        if row_starts and (plain := _PLAIN_ROW.match(text, at)) and (row := _plain_numbers(plain[1])):
            tokens.append(Token("row", row, line))
            at, numbers = plain.end(), numbers + len(row)
        match = _TOKEN.match(text, at)
        assert match is not None  # the last branch takes any character
        at, line = match.end(), line + match["space"].count("\n")
        in_list = bool(opened) and opened[-1].value != "("
        spaced = in_list and after_value and bool(match["space"])
        symbol = match["symbol"]
        if match["number"]:
            token = Token("number", float(match["number"].lower().replace("d", "e")), line)
        elif match["name"]:
            token = Token("name", match["name"], line)
        elif symbol == '"' or (symbol == "'" and (spaced or not after_value)):
            if not (quoted := _TEXT.match(text, at - 1)):
                raise InputError(f"line {line}: a quote is not closed")
            token, at = Token("text", quoted[0][1:-1], line), quoted.end()
        else:
            token = Token("symbol", ";" if symbol == "\n" else symbol, line)
            _match_bracket(token, opened)
        if spaced and (token.kind != "symbol" or symbol in _CLOSERS or _SIGNED.match(text, at - 1)):
            tokens.append(Token("symbol", ",", line))
        if token[:2] != ("symbol", ";") or not tokens or tokens[-1][:2] != token[:2]:
            tokens.append(token)
        if symbol == "":
            return tokens
        line += symbol == "\n"
        after_value = token.kind != "symbol" or symbol in (")", "]", "}", "'", ".'")
        row_starts = symbol in ("[", ";", "\n") and bool(opened) and opened[-1].value == "["


def _plain_numbers(row: str) -> "array[float] | None":
    try:
        return array("d", map(float, row.replace(",", " ").split(maxsplit=MAX_TOKENS)))
    except ValueError:
        return None


def _match_bracket(token: Token, opened: list[Token]) -> None:
    if token.value in _CLOSERS:
        opened.append(token)
        if len(opened) > MAX_DEPTH:
            raise LimitError(f"line {token.line}: brackets nest deeper than the limit of {MAX_DEPTH}")
    elif token.value in ("", ")", "]", "}") and opened:
        last = opened.pop()
        if token.value != _CLOSERS[last.value]:
            raise InputError(f"line {last.line}: '{last.value}' is not closed; is the file cut short?")
    elif token.value in (")", "]", "}"):
        raise InputError(f"line {token.line}: '{token.value}' closes nothing")


def _without_block_comments(text: str) -> str:
    """Empty the lines from `%{` to `%}`, so that the others keep their numbers."""
    kept, depth, since = [], 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[since : mark.start()])
                since = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", since, mark.end()))
                since = mark.end()
    if depth:
        line = text.count("\n", 0, since) + 1
        raise InputError(f"line {line}: a block comment is not closed")
    return "".join([*kept, text[since:]])
