"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import re
from typing import NamedTuple

from dispatch.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
SAMPLE_BYTES = 2**16

# The bytes of everyday text in each code page: its punctuation, and its commonest letters.
EVERYDAY = {
    "cp949": rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])*+",
    "gb18030": rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*+",
    "cp932": rb"(?:[\x00-\x7f]|[\x81-\x83\x88-\x98][\x40-\xfc])*+",
    "cp950": rb"(?:[\x00-\x7f]|[\xa1-\xc6][\x40-\x7e\xa1-\xfe])*+",
    "cp1251": rb"[\x00-\x7f\x84\x85\x88\x91-\x97\xa0\xa8\xaa\xab\xaf-\xb3\xb7-\xbb\xbf-\xff]*+",
}


class Decoded(NamedTuple):
    """A file's text, and the encoding it was read in."""

    text: str
    encoding: str
    guessed: bool = False


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the byte-order mark, else by `encoding`, else as Unicode, else by the likeliest code page.

    The text loses its byte-order mark. Raises `InputError` if the data is not text.
    """
    stated = next((name for mark, name in MARKS if data.startswith(mark)), encoding) or _wide_encoding(data)
    if stated and stated != "utf-8":
        try:
            return Decoded(data.decode(stated).lstrip("\ufeff"), stated)
        except (LookupError, ValueError) as error:
            if isinstance(error, UnicodeError):
                raise InputError(f"the file is not {stated} text: {error}") from None
            raise InputError(f"unknown encoding {stated!r}: give a name such as cp1250 or shift_jis") from None
    sample = data[:SAMPLE_BYTES]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 50:
        raise InputError("the file is not text")
    try:
        return Decoded(data.decode("utf-8").lstrip("\ufeff"), "utf-8")
    except UnicodeDecodeError as error:
        sample = data[max(0, error.start - SAMPLE_BYTES) : error.start + SAMPLE_BYTES]
    valid = len(re.findall(r"[^\x00-\x7f\ufffd]", text := sample.decode("utf-8", "replace")))
    if stated or valid >= text.count("\ufffd"):
        return Decoded(data.decode("utf-8", "tieline-stray-byte").lstrip("\ufeff"), "utf-8 with stray cp1252", True)
    page = _code_page(sample)
    return Decoded(data.decode(page, "replace"), page, True)


def _wide_encoding(data: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 with no mark, by where the zero bytes of its ASCII characters fall."""
    sample = data[:4096]
    zeros = tuple(sample[at::4].count(0) > len(sample) / 8 for at in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _code_page(sample: bytes) -> str:
    """Guess the code page. Latin scripts have an accent here and there, while others have whole words above ASCII."""
    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    words = re.findall(rb"[\x80-\xff]{3,}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])", lines)
    if sum(map(len, words)) >= len(re.findall(rb"[\x80-\xff]", lines)) / 3:
        for page, everyday in EVERYDAY.items():
            if re.fullmatch(everyday, lines):
                return page
    # In cp1252 these would be signs such as a superscript three, in the middle of a word.
    return "cp1250" if re.search(rb"[a-z][\xb3\xb9\xbf\x9f\x9d][a-z]|[\x8d\x8f\x9d]", lines) else "cp1252"


def _stray_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("tieline-stray-byte", _stray_byte)
