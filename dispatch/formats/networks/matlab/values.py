"""MATLAB's matrices: their operators, the functions that case files use, and indexing from 1."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dispatch.formats.networks.matlab.tokens import MAX_NUMBERS

Matrix = NDArray[Any]
"""A matrix is always two-dimensional, of floats or booleans."""
Subscript = Matrix | None
"""`None` is the colon that takes everything."""


class RefusedError(Exception):
    """Why a statement cannot be honoured."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


COLUMNS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
"""MATPOWER's names for columns, in the order in which each of its functions returns them."""


def scalar(value: float) -> Matrix:
    return np.full((1, 1), value, dtype=bool if isinstance(value, bool) else float)


def sized(*shape: float) -> tuple[int, ...]:
    """Return the shape as integers, or refuse one that is too large to allocate."""
    if not all(0 <= length <= MAX_NUMBERS for length in shape) or np.prod(shape, dtype=float) > MAX_NUMBERS:
        raise RefusedError(f"a matrix must have between 0 and {MAX_NUMBERS:,} numbers")
    return tuple(map(int, shape))


def number(value: Matrix) -> float:
    if value.size != 1:
        raise RefusedError("a single number is needed where a matrix stands")
    return float(value.item())


def _elementwise(operation: Callable[..., Any], *operands: Matrix) -> Matrix:
    if len(operands) != operation.nin:  # type: ignore[attr-defined]
        raise TypeError  # NumPy would take one more operand as the place for the result
    sized(*np.broadcast_shapes(*(operand.shape for operand in operands)))
    return np.asarray(operation(*(np.asarray(operand, dtype=float) for operand in operands)))


def _times(left: Matrix, right: Matrix) -> Matrix:
    if 1 in (left.size, right.size):
        return _elementwise(np.multiply, left, right)
    sized(*left.shape, right.shape[1])
    return left.astype(float) @ right.astype(float)


def _over(left: Matrix, right: Matrix) -> Matrix:
    return _elementwise(np.divide, left, scalar(number(right)))


def _power(left: Matrix, right: Matrix) -> Matrix:
    return _elementwise(np.power, scalar(number(left)), scalar(number(right)))


def span(first: Matrix, *rest: Matrix) -> Matrix:
    """Evaluate `first:last` or `first:step:last`."""
    start, step, stop = number(first), number(rest[0]) if len(rest) == 2 else 1.0, number(rest[-1])
    (count,) = sized(max(np.floor((stop - start) / step + 1e-10) + 1, 0) if step else 0)
    return (start + step * np.arange(count))[None, :]


def _each(operations: dict[str, Any]) -> dict[str, Callable[..., Matrix]]:
    return {name: partial(_elementwise, operation) for name, operation in operations.items()}


OPERATORS: dict[str, Callable[..., Matrix]] = {
    **_each({"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power}),
    **_each({"==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}),
    **_each({">": np.greater, ">=": np.greater_equal}),
    **_each({"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or}),
    **{"*": _times, "/": _over, "^": _power},
}


def _filled(value: float, *lengths: Matrix) -> Matrix:
    shape = [float(length) for matrix in lengths for length in matrix.flat[:3]] or [1.0]
    rows, columns = sized(*(shape * 2 if len(shape) == 1 else shape))
    return np.full((rows, columns), value)


def _size(matrix: Matrix, axis: Matrix | None = None) -> Matrix:
    shape = np.array([matrix.shape], dtype=float)
    return shape if axis is None else select(shape, [axis])


def _find(matrix: Matrix) -> Matrix:
    found = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    return found[None, :] if len(matrix) == 1 else found[:, None]


def _reduced(operation: Callable[..., Any], matrix: Matrix) -> Matrix:
    return np.asarray(operation(matrix.astype(float), axis=int(len(matrix) == 1), keepdims=True))


def _extreme(operation: Any, matrix: Matrix, other: Matrix | None = None) -> Matrix:
    return _reduced(operation.reduce, matrix) if other is None else _elementwise(operation, matrix, other)


def _repeated(matrix: Matrix, down: Matrix, across: Matrix) -> Matrix:
    sized(len(matrix) * number(down), matrix.shape[1] * number(across))
    return np.tile(matrix, sized(number(down), number(across)))


def _rounded(matrix: Matrix, digits: Matrix | None = None) -> Matrix:
    """Round as MATLAB does: halves go away from zero, where NumPy's go to the even neighbour."""
    scale = np.power(10.0, 0 if digits is None else number(digits))
    return np.asarray(np.trunc(matrix * scale + np.copysign(0.5, matrix)) / scale)


FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    **_each({name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs", "sign", "floor", "ceil")}),
    **_each({name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "isinf", "isnan")}),
    **{name: partial(_reduced, getattr(np, name)) for name in ("sum", "any", "all")},
    **{name: partial(_filled, value) for name, value in (("zeros", 0.0), ("ones", 1.0))},
    **{name: partial(_filled, float(name)) for name in ("Inf", "inf", "NaN", "nan")},
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "round": _rounded,
    "ismember": lambda matrix, among: np.isin(matrix, among),
    "pi": lambda: scalar(np.pi),
    "true": lambda: scalar(True),
    "false": lambda: scalar(False),
    "size": _size,
    "numel": lambda matrix: scalar(matrix.size),
    "length": lambda matrix: scalar(max(matrix.shape) if matrix.size else 0),
    "isempty": lambda matrix: scalar(not matrix.size),
    "find": _find,
    "repmat": _repeated,
}


def _positions(subscript: Subscript, length: int, grow: bool = False) -> Matrix:
    if subscript is None:
        return np.arange(length)
    wanted = _find(subscript).ravel() if subscript.dtype == bool else subscript.ravel(order="F")
    wrong = ~((wanted >= 1) & (wanted <= (MAX_NUMBERS if grow else length)) & (wanted == np.floor(wanted)))
    if wrong.any():
        raise RefusedError(f"the index {wanted[wrong][0]:g} is not a whole number from 1 to {length}")
    return wanted.astype(int) - 1


def _rows_and_columns(matrix: Matrix, subscripts: Sequence[Subscript], grow: bool = False) -> list[Matrix]:
    if len(subscripts) != 2:
        raise RefusedError("a matrix has only rows and columns")
    places = [_positions(subscript, length, grow) for subscript, length in zip(subscripts, matrix.shape, strict=True)]
    sized(*map(len, places))
    return places


def select(matrix: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    """Evaluate `matrix(subscripts)`."""
    if len(subscripts) != 1:
        return matrix[np.ix_(*_rows_and_columns(matrix, subscripts))]
    (subscript,) = subscripts
    taken = matrix.ravel(order="F")[_positions(subscript, matrix.size)]
    if subscript is None:
        return taken[:, None]
    if matrix.size > 1 and 1 in matrix.shape and 1 in subscript.shape:
        return taken[None, :] if len(matrix) == 1 else taken[:, None]
    return taken.reshape((_find(subscript) if subscript.dtype == bool else subscript).shape, order="F")


def assigned(matrix: Matrix, subscripts: Sequence[Subscript], value: Matrix) -> Matrix:
    """Return a copy of `matrix` after `matrix(subscripts) = value`, padded with zeros where that reaches past it."""
    dtype = np.result_type(matrix, value)
    if len(subscripts) == 1:
        flat = matrix.astype(dtype).flatten(order="F")
        flat[_positions(subscripts[0], matrix.size)] = value.ravel(order="F")
        return flat.reshape(matrix.shape, order="F")
    rows, columns = _rows_and_columns(matrix, subscripts, grow=True)
    wanted = (len(rows), len(columns))
    if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in wanted if n != 1]:
        raise RefusedError("the two sides differ in size")
    height, width = matrix.shape
    grown = np.zeros(sized(rows.max(initial=height - 1) + 1, columns.max(initial=width - 1) + 1), dtype)
    grown[:height, :width] = matrix
    grown[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(wanted)
    return grown


def deleted(matrix: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    """Return a copy of `matrix` after `matrix(subscripts) = []`."""
    if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
        raise RefusedError("only whole rows or columns can be deleted")
    axis = int(subscripts[1] is not None)
    return np.delete(matrix, _positions(subscripts[axis], matrix.shape[axis]), axis)
