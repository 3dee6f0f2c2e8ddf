"""JSON and YAML as plain data, read as their author meant them. Every error gives its line and column."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import yaml

from dispatch.errors import InputError, LimitError
from dispatch.network.validation import MAX_OBJECTS

MAX_DEPTH = 32
MAX_VALUES = 5_000_000
"""Numbers, texts, lists and objects together, with YAML's aliases written out."""
MAX_FIELDS = 10_000
"""In any one object of YAML, and in the outermost one of JSON, so that a long flat file is refused at its start."""
TEXT_FIELDS = frozenset({"id", "name", "bus", "from", "to", "area", "series", "currency", "timezone"})
"""Fields whose value is kept as written, so that the ids `1.10`, `010` and `no` stay themselves."""

_TOO_DEEP = f"lists and objects nest deeper than the limit of {MAX_DEPTH}"
_TOO_MANY = f"the document holds more than the limit of {MAX_VALUES:,} values"
_TOO_WIDE = f"an object has more fields than the limit of {MAX_FIELDS:,}"
_JSON_START = re.compile(r'\s*+(?:/[/*]|[\[\s]*+\{\s*+(?:["}]|/[/*]|\Z))')
_JSON_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+"?)(\s*+:)?|[][{}]', re.DOTALL)
_JSON_HINTS = {"/": "JSON has no comments", "#": "JSON has no comments", **dict.fromkeys("'“”", 'JSON quotes with "')}
_INTEGER = re.compile(r"[-+]?[0-9]+")
_FLOAT = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_NULLS = ("", "~", "null", "Null", "NULL")
_WORDS = {"true": True, "false": False, ".inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")}
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "map", "seq"))}
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_SECOND = "a second document starts here; a file holds one network"
_EMPTY_DOCUMENTS = 100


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
            if len(opened[0]) > MAX_FIELDS:
                raise LimitError(f"{_place(text, token.start())}: {_TOO_WIDE}")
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
    anchor: str | None = None
    written: str | None = None
    size: int = 1
    height: int = 0
    key: str | None = None
    """In an unfinished object, the key that waits for its value."""
    merged: list[dict[str, Any]] = field(default_factory=list)


def _yaml(text: str) -> Any:
    """Parse YAML by the plain types of version 1.2. PyYAML's own loader would read `no` as false and `1:30` as 90."""
    # To count the dashes of the outermost lists is far quicker than to parse them.
    if (dash := re.search(r"\n *+- ", text)) and (items := text.count(dash[0])) > MAX_OBJECTS:
        raise LimitError(f"the lists have {items:,} items; the limit is {MAX_OBJECTS:,}")
    builder = _YamlBuilder()
    try:
        builder.take(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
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
        self._values = self._documents = 0

    def take(self, events: Iterable[Any]) -> None:
        """Build the document. There may be millions of events, so a plain value is given no node of its own."""
        for event in events:
            try:
                if getattr(event, "tag", None) not in _TAGS:
                    raise InputError(f"the tag {event.tag[:60]!r} is not allowed: a document holds plain data")
                if type(event) is yaml.ScalarEvent:
                    value = event.value if event.style or event.tag in _TEXT_TAGS else _scalar(event.value)
                    if event.anchor:
                        self._anchors[event.anchor] = _Node(value, event.anchor, event.value)
                    self._add(value, event.value)
                else:
                    self._take_structure(event)
            except InputError as error:
                mark = event.start_mark
                raise type(error)(f"line {mark.line + 1}, column {mark.column + 1}: {error.message}") from None

    def _take_structure(self, event: Any) -> None:
        if isinstance(event, yaml.CollectionStartEvent):
            self._values += 1
            self._check_depth(1)
            if not self._opened and self.document is not None:
                raise InputError(_SECOND)
            self._opened.append(_Node({} if type(event) is yaml.MappingStartEvent else [], event.anchor, height=1))
        elif isinstance(event, yaml.CollectionEndEvent):
            node = self._opened.pop()
            for defaults in node.merged:
                node.value.update((key, value) for key, value in defaults.items() if key not in node.value)
            if node.anchor:
                self._anchors[node.anchor] = node
            self._values -= node.size  # its parts were counted as they came
            self._add(node.value, None, node.size, node.height)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{str(event.anchor)[:60]} names no complete value above it")
            node = self._anchors[event.anchor]
            self._check_depth(node.height)
            self._add(node.value, node.written, node.size, node.height)

    def _check_depth(self, height: int) -> None:
        if len(self._opened) + height > MAX_DEPTH:
            raise LimitError(_TOO_DEEP)

    def _add(self, value: Any, written: str | None, size: int = 1, height: int = 0) -> None:
        """Put a complete value into the list or object that is open. `written` is the spelling of a plain one."""
        if not self._opened:
            self._add_document(value)
            return
        parent = self._opened[-1]
        if type(parent.value) is list:
            parent.value.append(value)
            if len(parent.value) > MAX_OBJECTS:
                raise LimitError(f"a list has more items than the limit of {MAX_OBJECTS:,}")
        elif parent.key is None:
            if written is None:
                raise InputError("a field's name must be text, not a list or an object")
            if written in parent.value:
                raise InputError(_twice(written))
            if len(parent.value) + len(parent.merged) >= MAX_FIELDS:
                raise LimitError(_TOO_WIDE)
            parent.key = written
            return
        else:
            self._set(parent, parent.key, value, written)
        self._values += size
        if self._values > MAX_VALUES:
            raise LimitError(f"{_TOO_MANY}, counting what each alias stands for")
        parent.size += size
        if height >= parent.height:
            parent.height = height + 1

    def _add_document(self, value: Any) -> None:
        """Take the outermost value. A stray `---` before or after it makes an empty document, which is passed over."""
        self._documents += 1
        if (self.document is not None and value is not None) or self._documents > _EMPTY_DOCUMENTS:
            raise InputError(_SECOND)
        self.document = self.document if value is None else value

    @staticmethod
    def _set(parent: _Node, key: str, value: Any, written: str | None) -> None:
        parent.key = None
        if key == "<<":
            sources = value if isinstance(value, list) else [value]
            if not all(isinstance(source, dict) for source in sources):
                raise InputError("<< merges objects only")
            parent.merged += sources
        elif key in TEXT_FIELDS and written is not None and value is not None:
            parent.value[key] = written
        else:
            parent.value[key] = value


@lru_cache(maxsize=1024)  # names of fields, above all, come again and again
def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return _integer(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return None if text in _NULLS else _WORDS.get(text.lower(), text)
