"""XML, parsed without the features by which a small file can take much memory or read other files."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree  # type: ignore[import-untyped, unused-ignore]

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.remarks import quoted

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)


def parse_xml(text: str) -> Element:
    """Return a document's root. Its elements are named without their namespaces."""
    limits.check(text.count("<") - text.count("</"), limits.MAX_ELEMENTS, "XML elements")
    try:
        root: Element = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("the XML declares a document type or entities, which are not read: remove them") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"the XML is not valid: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def text_of(element: Element, path: str) -> str:
    """Return the text of an element's child, which is empty if there is none."""
    return (element.findtext(path) or "").strip()


def whole_number(element: Element, path: str, place: str, default: int | None = None) -> int:
    """Return the whole number in an element's child. `place` names the element in a refusal."""
    text = text_of(element, path)
    if not text and default is not None:
        return default
    if not re.fullmatch(r"[-+]?\d{1,15}", text, re.ASCII):
        raise InputError(f"{place}: {quoted(path)} must be a whole number, and is {quoted(text)}")
    return int(text)


def number(text: str, place: str) -> float | None:
    """Return a value as XML writes it, or `None` for an empty one."""
    if text and not _NUMBER.fullmatch(text):
        raise InputError(f"{place}: {quoted(text)} is not a number")
    return float(text) if text else None
