"""The value of an expression, by recursive descent over its tokens."""

from collections import Counter
from typing import Any

import numpy as np

from dispatch.errors import InputError
from dispatch.formats.networks.matlab import values
from dispatch.formats.networks.matlab.tokens import MAX_NUMBERS, Token
from dispatch.formats.networks.matlab.values import FUNCTIONS, OPERATORS, Matrix, RefusedError, Subscript, scalar

MAX_WORK = 10 * MAX_NUMBERS
"""Numbers that all the statements of a file may compute between them."""
_STEP_WORK = 100  # what the smallest operation counts as

Value = Matrix | str | None
"""An expression's value. `None` is a cell array, whose content no network needs."""

_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}


class Expressions:
    """A cursor over tokens that knows the variables assigned so far."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.at = tokens, 0
        self.variables: dict[str, Value] = {}
        self.last_literal: tuple[Matrix | None, list[int]] = (None, [])
        """The last matrix that was written out, and the line of each of its rows."""
        self._ends: list[int] = []
        self._work = 0

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def sees(self, *symbols: str, ahead: int = 0) -> bool:
        token = self.tokens[min(self.at + ahead, len(self.tokens) - 1)]
        return token.kind == "symbol" and token.value in symbols

    def take(self, *symbols: str) -> str | None:
        if not self.sees(*symbols):
            return None
        self.at += 1
        return str(self.tokens[self.at - 1].value)

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.unexpected()

    def unexpected(self) -> RefusedError:
        if self.sees("", ";"):
            return RefusedError("it ends too soon")
        return RefusedError(f"{str(self.token.value)[:40]!r} is not understood here")

    def skip_brackets(self) -> None:
        """Move past one token, or past a bracket and all that it holds."""
        depth = 0
        while True:
            depth += self.sees("(", "[", "{") - self.sees(")", "]", "}")
            self.at += 1
            if not depth:
                return

    def spend(self, result: Matrix, *operands: Matrix) -> Matrix:
        self._work += max(_STEP_WORK, result.size, *(operand.size for operand in operands))
        if self._work > MAX_WORK:
            raise RefusedError(f"the file computes more than the limit of {MAX_WORK:,} numbers")
        return result

    @staticmethod
    def numeric(value: Value) -> Matrix:
        if not isinstance(value, np.ndarray):
            raise RefusedError("text or a cell array stands where numbers are needed")
        return value

    def expression(self, lowest: int = 0) -> Value:
        left = self._signed(powers=True)
        while self.token.kind == "symbol" and (level := _PRECEDENCE.get(self.token.value, -1)) >= lowest:
            symbol = self.token.value
            self.at += 1
            operands = [left, self.expression(level + 1)]
            if symbol == ":" and self.take(":"):
                operands.append(self.expression(level + 1))
            left = self._apply(values.span if symbol == ":" else OPERATORS[symbol], *operands)
        return left

    def subscripts(self, matrix: Matrix) -> list[Subscript]:
        """Return what stands between the parentheses after `matrix`, where `end` is its length."""
        self.expect("(")
        start = self.at
        while not self.sees(",", ")"):
            self.skip_brackets()
        lengths = list(matrix.shape) if self.sees(",") else [matrix.size]
        self.at = start
        found: list[Subscript] = []
        while not found or self.take(","):
            if self.sees(",", ")", ahead=1) and self.take(":"):
                found.append(None)
            else:
                self._ends.append(lengths[min(len(found), len(lengths) - 1)])
                found.append(self.numeric(self.expression()))
                self._ends.pop()
        self.expect(")")
        return found

    def _apply(self, operation: Any, *operands: Value) -> Matrix:
        matrices = [self.numeric(operand) for operand in operands]
        return self.spend(operation(*matrices), *matrices)

    def _signed(self, powers: bool) -> Value:
        """Evaluate a signed operand. A sign binds less tightly than a power, except in an exponent."""
        signs = []
        while sign := self.take("-", "+", "~", "!"):
            signs.append(sign)
        value = self._primary()
        while powers and (symbol := self.take("^", ".^", "'", ".'")):
            if "'" in symbol:
                value = self._apply(np.transpose, value)
            else:
                value = self._apply(OPERATORS[symbol], value, self._signed(powers=False))
        for sign in reversed(signs):
            value = self._apply(OPERATORS[sign if sign in "+-" else "=="], scalar(0), value)
        return value

    def _primary(self) -> Value:
        kind, value, _ = self.token
        if self.sees("{"):
            self.skip_brackets()
            return None
        if self.take("["):
            return self._literal()
        if self.take("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if kind == "symbol":
            raise self.unexpected()
        self.at += 1
        if kind == "name":
            return self._named(value)
        return str(value) if kind == "text" else scalar(value)

    def _named(self, name: str) -> Value:
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if name in self.variables:
            if not self.sees("("):
                return self.variables[name]
            matrix = self.numeric(self.variables[name])
            subscripts = self.subscripts(matrix)
            return self.spend(values.select(matrix, subscripts), *([matrix] if len(subscripts) == 1 else []))
        if name not in FUNCTIONS:
            raise RefusedError(f"'{name[:60]}' is neither assigned above nor a function that the importer knows")
        arguments = []
        if self.take("(") and not self.take(")"):
            arguments.append(self.expression())
            while self.take(","):
                arguments.append(self.expression())
            self.expect(")")
        try:
            return self._apply(FUNCTIONS[name], *arguments)
        except TypeError:
            raise RefusedError(f"'{name}' is not understood with {len(arguments)} arguments") from None

    def _literal(self) -> Matrix:
        blocks: list[tuple[Matrix, int]] = []
        total = 0
        while not self.take("]"):
            if not self.take(";"):
                line, block = self.token.line, self._row()
                (total,) = values.sized(total + block.size)
                if block.size:
                    blocks.append((block, line))
        widths = Counter(block.shape[1] for block, _ in blocks)
        if len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            odd, line = next((block.shape[1], line) for block, line in blocks if block.shape[1] != usual)
            raise InputError(f"line {line}: this row has {odd} numbers, but others in its table have {usual}")
        matrix = self.spend(np.concatenate([block for block, _ in blocks]) if blocks else np.zeros((0, 0)))
        self.last_literal = matrix, [line for _, line in blocks] if len(blocks) == len(matrix) else []
        return matrix

    def _row(self) -> Matrix:
        if self.token.kind == "row":
            self.at += 1
            return np.frombuffer(self.tokens[self.at - 1].value)[None, :]
        parts, total = [], 0
        while not self.sees(";", "]"):
            part = self.numeric(self.expression())
            (total,) = values.sized(total + part.size)
            if part.size:
                parts.append(part)
            if not self.take(",") and not self.sees(";", "]"):
                raise self.unexpected()
        return np.concatenate(parts, axis=1) if parts else np.zeros((0, 0))
