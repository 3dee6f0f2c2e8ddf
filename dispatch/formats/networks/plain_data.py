"""JSON and YAML as plain data, read as their author meant them. Every error gives its line and column."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from dispatch.errors import InputError, LimitError

MAX_DEPTH = 32
MAX_VALUES = 5_000_000
"""Numbers, texts, lists and objects together, with YAML's aliases written out."""
TEXT_FIELDS = frozenset({"id", "name", "bus", "from", "to", "area", "series", "currency", "timezone"})
"""Fields whose value is kept as written, so that the ids `1.10`, `010` and `no` stay themselves."""

_TOO_DEEP = f"lists and objects nest deeper than the limit of {MAX_DEPTH}"
_TOO_MANY = f"the document holds more than the limit of {MAX_VALUES:,} values"
_JSON_START = re.compile(r'\s*+(?:/[/*]|[\[\s]*+\{\s*+(?:["}]|/[/*]|\Z))')
_JSON_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+"?)(\s*+:)?|[][{}]', re.DOTALL)
_JSON_HINTS = {"/": "JSON has no comments", "#": "JSON has no comments", **dict.fromkeys("'“”", 'JSON quotes with "')}
_INTEGER = re.compile(r"[-+]?[0-9]+")
_FLOAT = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_NULLS = ("", "~", "null", "Null", "NULL")
_WORDS = {"true": True, "false": False, ".inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")}
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "map", "seq"))}


def is_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def plain_data(text: str) -> Any:
    """Parse `text`, whose lines end in a line feed, as JSON or YAML."""
    if not text.strip():
        raise InputError("the file is empty")
    return _json(text) if is_json(text) else _yaml(text)


def _place(text: str, at: int) -> str:
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return f"line {line}, column {column}"


def _twice(key: str) -> str:
    return f"the field {key[:60]!r} is given twice in one object"


def _integer(text: str) -> int | float:
    return int(text) if len(text) < 300 else float(text)


class _Written(float):
    """A JSON number that remembers its spelling."""

    __slots__ = ("text",)

    def __init__(self, text: str) -> None:
        self.text = text


def _json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {
        key: (value.text if key in TEXT_FIELDS else float(value)) if isinstance(value, _Written) else value
        for key, value in pairs
    }


def _json(text: str) -> Any:
    try:
        repeated = _survey_json(text)
        data = json.loads(text, object_pairs_hook=_json_object, parse_float=_Written, parse_int=_integer)
    except json.JSONDecodeError as error:
        found, before = text[error.pos : error.pos + 1], text[: error.pos].rstrip()[-1:]
        hint = _JSON_HINTS.get(found) if found else "is the file cut short?"
        if found in ("]", "}") and before == ",":
            hint = "remove the comma before it"
        problem = error.msg.removesuffix(" at").removesuffix(" starting") + (f"; {hint}" if hint else "")
        raise InputError(f"{_place(text, error.pos)}: not valid JSON: {problem}") from None
    if repeated:
        raise repeated
    return data


def _survey_json(text: str) -> InputError | None:
    """Apply the limits before anything is built. Returns the first repeated key, which `json` would overwrite."""
    opened: list[set[str]] = []
    values, since, repeated = 0, 0, None
    for token in _JSON_TOKEN.finditer(text):
        values += text.count(",", since, token.start()) + (token[2] is None and text[token.start()] in "[{")
        since = token.end()
        if token[2] and opened:
            try:
                key = json.loads(token[1]) if "\\" in token[1] else token[1][1:-1]
            except json.JSONDecodeError:
                key = token[1]
            if key in opened[-1] and not repeated:
                repeated = InputError(f"{_place(text, token.start())}: {_twice(key)}")
            opened[-1].add(key)
        elif token[1] is None and token[0] in "[{":
            opened.append(set())
        elif token[1] is None and opened:
            opened.pop()
        if len(opened) > MAX_DEPTH or values > MAX_VALUES:
            raise LimitError(f"{_place(text, token.start())}: {_TOO_MANY if values > MAX_VALUES else _TOO_DEEP}")
    if values + text.count(",", since) > MAX_VALUES:
        raise LimitError(_TOO_MANY)
    return repeated


@dataclass(slots=True)
class _Node:
    """A YAML value. `size` and `height` count what its aliases stand for, though they are never copied."""

    value: Any
    written: str | None = None
    anchor: str | None = None
    size: int = 1
    height: int = 0
    key: str | None = None
    """In an unfinished object, the key that waits for its value."""
    merged: list[dict[str, Any]] = field(default_factory=list)


def _yaml(text: str) -> Any:
    """Parse YAML by the plain types of version 1.2. PyYAML's own loader would read `no` as false and `1:30` as 90."""
    builder = _YamlBuilder()
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        assert mark is not None
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and so can meet its own limit first
            raise LimitError(f"line {mark.line + 1}, column {mark.column + 1}: {_TOO_DEEP}") from None
        problem = " ".join(filter(None, (error.problem, error.context)))
        if "\t" in "".join(text.split("\n", mark.line + 1)[mark.line : mark.line + 1])[: mark.column + 1]:
            problem += "; indent with spaces, not tabs"
        elif odd := re.search(r":[^\S \t\n]", text):
            problem += f"; the space after the colon at {_place(text, odd.start())} is not a plain one"
        elif text.lstrip().startswith("```"):
            problem += "; remove the ``` lines around the document"
        raise InputError(f"line {mark.line + 1}, column {mark.column + 1}: not valid YAML: {problem}") from None
    except (yaml.YAMLError, UnicodeError):
        at = yaml.reader.Reader.NON_PRINTABLE.search(text)
        raise InputError(f"{_place(text, at.start() if at else 0)}: a control character; is this text?") from None
    return builder.document


class _YamlBuilder:
    def __init__(self) -> None:
        self.document: Any = None
        self._opened: list[_Node] = []
        self._anchors: dict[str | None, _Node] = {}
        self._values = 0

    def take(self, event: Any) -> None:
        try:
            self._take(event)
        except InputError as error:
            mark = event.start_mark
            raise type(error)(f"line {mark.line + 1}, column {mark.column + 1}: {error.message}") from None

    def _take(self, event: Any) -> None:
        if getattr(event, "tag", None) not in _TAGS:
            raise InputError(f"the tag {event.tag[:60]!r} is not allowed: a document holds plain data")
        if isinstance(event, yaml.ScalarEvent):
            as_text = event.style or event.tag in ("!", "tag:yaml.org,2002:str")
            self._finish(
                self._counted(_Node(event.value if as_text else _scalar(event.value), event.value, event.anchor))
            )
        elif isinstance(event, yaml.CollectionStartEvent):
            empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._opened.append(self._counted(_Node(empty, anchor=event.anchor, height=1)))
        elif isinstance(event, yaml.CollectionEndEvent):
            node = self._opened.pop()
            for defaults in node.merged:
                node.value.update((key, value) for key, value in defaults.items() if key not in node.value)
            self._finish(node)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{str(event.anchor)[:60]} names no complete value above it")
            self._finish(self._counted(self._anchors[event.anchor]))

    def _counted(self, node: _Node) -> _Node:
        is_key = self._opened and isinstance(self._opened[-1].value, dict) and self._opened[-1].key is None
        self._values += 0 if is_key else node.size
        if self._values > MAX_VALUES:
            raise LimitError(f"{_TOO_MANY}, counting what each alias stands for")
        if len(self._opened) + node.height > MAX_DEPTH:
            raise LimitError(_TOO_DEEP)
        if not self._opened and self.document is not None and node.value is not None:
            raise InputError("a second document starts here; a file holds one network")
        return node

    def _finish(self, node: _Node) -> None:
        if node.anchor:
            self._anchors[node.anchor] = node
        if not self._opened:
            self.document = self.document if node.value is None else node.value
            return
        parent = self._opened[-1]
        if isinstance(parent.value, list):
            parent.value.append(node.value)
        elif parent.key is None:
            if node.written is None:
                raise InputError("a field's name must be text, not a list or an object")
            if node.written in parent.value:
                raise InputError(_twice(node.written))
            parent.key = node.written
            return
        else:
            self._set(parent, parent.key, node)
        parent.size, parent.height = parent.size + node.size, max(parent.height, node.height + 1)

    @staticmethod
    def _set(parent: _Node, key: str, node: _Node) -> None:
        parent.key = None
        if key == "<<":
            sources = node.value if isinstance(node.value, list) else [node.value]
            if not all(isinstance(source, dict) for source in sources):
                raise InputError("<< merges objects only")
            parent.merged += sources
        elif key in TEXT_FIELDS and node.written is not None and node.value is not None:
            parent.value[key] = node.written
        else:
            parent.value[key] = node.value


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return _integer(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return None if text in _NULLS else _WORDS.get(text.lower(), text)
