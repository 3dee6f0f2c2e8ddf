"""Parquet files, which need the optional package pyarrow."""

import io
from typing import Any

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.units import parse_unit
from dispatch.formats.forecasts.cells.words import UNIT
from dispatch.formats.forecasts.containers.archive import check_unpacked
from dispatch.formats.forecasts.remarks import Remarks, quoted
from dispatch.formats.forecasts.tables.header import MAX_NAME
from dispatch.formats.forecasts.tables.sheet import Sheet, as_cell, typed_cell

BATCH_CELLS = 100_000


def read_parquet(data: bytes, remarks: Remarks) -> Sheet:
    """Return the columns of numbers, times and texts."""
    try:
        import pyarrow  # type: ignore[import-untyped, import-not-found, unused-ignore]
        import pyarrow.parquet  # type: ignore[import-untyped, import-not-found, unused-ignore]
    except ImportError:
        raise InputError(
            "the file is in Parquet format, which needs pyarrow: install Tieline with its extra 'parquet', "
            "or export the file as CSV"
        ) from None
    try:
        return _sheet(pyarrow, data, remarks)
    except (InputError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise InputError(f"the Parquet file is damaged ({quoted(str(error))}): write it again") from None


def _sheet(arrow: Any, data: bytes, remarks: Remarks) -> Sheet:
    about = arrow.parquet.read_metadata(io.BytesIO(data))
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    rows = max(about.num_rows, sum(group.num_rows for group in groups))
    limits.check(about.num_columns, limits.MAX_COLUMNS, "columns")
    limits.check(rows, limits.MAX_ROWS, "rows")
    limits.check(rows * about.num_columns, limits.MAX_CELLS, "cells")
    # Asking for a column's own metadata would end the process if that is damaged, so the groups' sizes are used.
    check_unpacked(sum(abs(group.total_byte_size) for group in groups), limits.MAX_UNPACKED_BYTES, "Parquet file")
    names, headers = [], []
    for field in about.schema.to_arrow_schema():
        if arrow.types.is_nested(field.type) or "binary" in str(field.type):
            remarks.ignore(field.name[:MAX_NAME], "holds lists, records or bytes")
        elif not (
            field.name.startswith("__index_level_") and arrow.types.is_integer(field.type)
        ):  # pandas' row numbers
            names.append(field.name)
            headers.append(field.name[:MAX_NAME] + _unit_of(field))
    if len(set(names)) < len(names):
        raise InputError("the Parquet file has several columns of one name: give each a name of its own")
    header = Sheet()
    header.add(0, ["names", *headers])
    sheet = Sheet(header=header.cells(0)[1:])
    # As dictionaries, texts that repeat take their memory only once.
    file = arrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=names)
    number = 0
    for batch in (
        file.iter_batches(max(BATCH_CELLS // len(names), 1), columns=names, use_threads=False) if names else ()
    ):
        for cells in zip(*(_cells(arrow, batch.column(name)) for name in names), strict=True):
            sheet.add(number := number + 1, cells)
    return sheet


def _unit_of(field: Any) -> str:
    """Return the unit in a column's metadata, as the suffix of a header."""
    pairs = ([part[:MAX_NAME].decode(errors="replace") for part in pair] for pair in (field.metadata or {}).items())
    return next((f" ({text})" for key, text in pairs if UNIT.make_up(key) and parse_unit(text)), "")


def _cells(arrow: Any, column: Any) -> list[str]:
    types, kind = arrow.types, column.type
    if types.is_dictionary(kind):
        used = column.indices.unique().drop_null()
        texts = dict(zip(used.to_pylist(), _cells(arrow, column.dictionary.take(used)), strict=True))
        return [texts.get(index, "") for index in column.indices.to_pylist()]
    if types.is_float32(kind) or types.is_decimal(kind):  # by way of text, 0.1 does not become 0.10000000149
        return [as_cell(text and float(text)) for text in column.cast(arrow.string()).to_pylist()]
    if types.is_duration(kind):
        seconds = column.cast(arrow.duration("s"), safe=False).cast(arrow.int64()).to_pylist()
        return ["" if count is None else f"PT{count}S" for count in seconds]
    if types.is_timestamp(kind):
        times = column.cast(arrow.timestamp("ms", kind.tz), safe=False).to_pylist()
        return ["" if time is None else time.isoformat() for time in times]
    if types.is_time64(kind):
        column = column.cast(arrow.time64("us"), safe=False)
    return list(map(typed_cell, column.to_pylist()))
