"""A file's statements, in order. One that cannot be honoured refuses the file, by its line."""

from dataclasses import dataclass, field

import numpy as np

from dispatch.errors import InputError
from dispatch.formats.networks.matlab import values
from dispatch.formats.networks.matlab.expressions import Expressions, Value
from dispatch.formats.networks.matlab.tokens import tokenise
from dispatch.formats.networks.matlab.values import COLUMNS, RefusedError, scalar

_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_PRINTING = ("disp", "fprintf", "printf", "warning", "clc")


@dataclass
class Script:
    """What a file leaves behind. A struct's field is a variable with a dotted name, such as `mpc.bus`."""

    variables: dict[str, Value]
    name: str | None = None
    outputs: list[str] = field(default_factory=list)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    """The line of each row, for tables that are written out."""


def read_script(text: str) -> Script:
    """Return the variables that `text` assigns. Its lines end in a line feed."""
    reader = _Statements(tokenise(text))
    with np.errstate(all="ignore"):  # as in MATLAB, 1/0 is Inf; the tables are checked afterwards
        try:
            reader.read()
        except (RefusedError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            reason = error if isinstance(error, RefusedError) else "the sizes of its matrices do not agree"
            line = reader.tokens[min(reader.at, len(reader.tokens) - 1)].line
            source = text.split("\n", line)[line - 1].strip()[:80]
            raise InputError(f"line {line}: cannot honour {source!r}: {reason}") from None
    return reader.script


class _Statements(Expressions):
    def read(self) -> None:
        self.script = Script(self.variables)
        self._open_ifs = 0
        self._structs: set[str] = set()
        self._skip_separators()
        if self._keyword("function"):
            self._header()
        while self._skip_separators() and not self._keyword("return", "function"):
            self._statement()
        if self._open_ifs and self.sees(""):
            raise RefusedError("an 'if' has no 'end'")

    def _skip_separators(self) -> bool:
        """Move past separators, and return whether anything follows them."""
        while self.take(";", ","):
            pass
        return not self.sees("")

    def _keyword(self, *words: str) -> str | None:
        if self.token.kind != "name" or self.token.value not in words:
            return None
        return self._name()

    def _name(self) -> str:
        if self.token.kind != "name":
            raise self.unexpected()
        self.at += 1
        return str(self.tokens[self.at - 1].value)

    def _names(self) -> list[str]:
        if not self.take("["):
            return [self._name()]
        names = []
        while not self.take("]"):
            names.append(self.take("~") or self._name())
            self.take(",")
        return names

    def _header(self) -> None:
        outputs = self._names()
        if self.take("="):
            self.script.outputs, self.script.name = outputs, self._name()
        if self.sees("("):
            self.skip_brackets()

    def _statement(self) -> None:
        if self._keyword("if"):
            self._open_ifs += 1
            self._enter_branch()
        elif self._open_ifs and self._keyword("else", "elseif"):
            self._skip_to(*_ENDS)
            self._open_ifs -= 1
        elif self._keyword(*_ENDS):
            if self._open_ifs:
                self._open_ifs -= 1
            elif self._skip_separators() and self.token.value != "function":
                raise RefusedError("it follows the end of the function")
        elif word := self._keyword(*_BLOCKS):
            raise RefusedError(f"'{word}' is not followed; assign whole columns, as in mpc.bus(:, PD) = ...")
        elif self._keyword("define_constants"):
            self.variables |= {name: scalar(at) for names in COLUMNS.values() for name, at in names.items()}
        else:
            self._plain_statement()
            if not self.sees(";", ",", ""):
                raise self.unexpected()

    def _plain_statement(self) -> None:
        if self.sees("(", ";", ",", "", ahead=1) and self._keyword(*_PRINTING):
            if self.sees("("):
                self.skip_brackets()
        elif self._keyword("clear"):
            self._clear()
        else:
            self._assignment()

    def _clear(self) -> None:
        names = set()
        while not self.sees(";", ",", ""):
            names.add(self._name())
        self._structs -= names
        for name in list(self.variables):
            if not names or names & {"all", name.partition(".")[0]}:
                del self.variables[name]

    def _enter_branch(self) -> None:
        """Move into the first branch of an `if` whose condition holds, or past its end."""
        while not ((condition := self.numeric(self.expression())).size and condition.all()):
            word = self._skip_to("elseif", "else", *_ENDS)
            if word != "elseif":
                self._open_ifs -= word != "else"
                return

    def _skip_to(self, *words: str) -> str:
        depth = 0
        while not self.sees(""):
            if not depth and (word := self._keyword(*words)):
                return word
            if self.token.kind == "name":
                depth += (self.token.value in _BLOCKS) - (self.token.value in _ENDS)
            self.skip_brackets()
        raise RefusedError("an 'if' has no 'end'")

    def _assignment(self) -> None:
        if self.sees("["):
            self._several(self._names())
            return
        start, name = self.at, self._name()
        if self.sees("("):
            self.skip_brackets()
        if not self.sees("="):
            self.at = start
            raise RefusedError("only assignments and 'if' are understood, and nothing is ever run")
        self.at = start + 1
        if name in self._structs:
            raise RefusedError(f"it would replace the struct '{name[:60]}'")
        if "." in name:
            self._structs.add(name.partition(".")[0])
        if self.sees("("):
            self._part(name)
            return
        self.expect("=")
        self.script.row_lines.pop(name, None)
        if self._keyword("struct"):
            if self.take("("):
                self.expect(")")
            return
        self.variables[name] = value = self.expression()
        if value is self.last_literal[0] and value is not None:
            self.script.row_lines[name] = self.last_literal[1]

    def _several(self, names: list[str]) -> None:
        self.expect("=")
        if source := self._keyword(*COLUMNS):
            results = list(COLUMNS[source].values())
            if self.take("("):
                self.expect(")")
        elif self.token[:2] == ("name", "size"):
            results = list(self.numeric(self.expression()).flat)
        else:
            raise RefusedError(f"several values can come only from size, {', '.join(COLUMNS)}")
        if len(names) > len(results):
            raise RefusedError(f"there are only {len(results)} values for {len(names)} names")
        self.variables |= {name: scalar(result) for name, result in zip(names, results, strict=False)}

    def _part(self, name: str) -> None:
        matrix = self.numeric(self.variables.get(name, np.zeros((0, 0))))
        subscripts = self.subscripts(matrix)
        self.expect("=")
        if self.sees("[") and self.sees("]", ahead=1):
            self.skip_brackets()
            self.script.row_lines[name] = []
            changed = values.deleted(matrix, subscripts)
        else:
            changed = values.assigned(matrix, subscripts, self.numeric(self.expression()))
        self.variables[name] = self.spend(changed, matrix)
