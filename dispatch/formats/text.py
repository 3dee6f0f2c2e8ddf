"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs

from dispatch.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark. Raises `InputError` if it is not text."""
    name = next((name for mark, name in MARKS if data.startswith(mark)), encoding)
    try:
        return data.decode(name or "utf-8").lstrip("\ufeff")
    except (UnicodeError, LookupError) as error:
        if name:
            raise InputError(f"the file is not {name} text: {error}") from None
    return data.decode("cp1252", errors="replace")
