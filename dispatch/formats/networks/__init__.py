"""Network files, recognised by content."""

import re
from dataclasses import dataclass, field
from typing import Any

from dispatch.errors import InputError
from dispatch.formats.files import PathLike, check_bytes, read_bytes
from dispatch.formats.networks.draft import listing
from dispatch.formats.networks.matpower import is_matpower, read_matpower
from dispatch.formats.networks.options import ImportOptions
from dispatch.formats.networks.pandapower import is_pandapower, read_pandapower
from dispatch.formats.networks.parallel import join_parallel_lines
from dispatch.formats.networks.plain_data import is_json, plain_data
from dispatch.formats.text import Decoded, decode
from dispatch.network.document import Network, parse_network
from dispatch.network.flow_rules import RADIAL_MODELS
from dispatch.network.partition import partition
from dispatch.network.parts import AC_MODELS

__all__ = ["ImportOptions", "Imported", "decode_document", "import_network", "load_network"]

_BINARY = {
    b"MATLAB ": "a binary MAT-file: save the case as text, with savecase('case.m', mpc)",
    b"PK\x03\x04": "a workbook or an archive: give JSON, YAML or a MATPOWER case (in pandapower, use to_json)",
    b"\x1f\x8b": "compressed: unpack it first",
    b"SQLite format": "a database: in pandapower, save the network with to_json",
    **{
        b"\x80" + bytes([protocol]): "a pickle: in pandapower, save the network with to_json"
        for protocol in (2, 3, 4, 5)
    },
}
_FOREIGN = {
    re.compile(
        r"\s*(?:@!.*\n\s*)*[01] *, *\d+\.\d* *, *\d+ *[,/]"
    ): "a PSS/E case: convert it with MATPOWER's psse2mpc",
    re.compile(r"(?:.*\n){0,60}? +ppc *= *\{"): "a PYPOWER case: convert it with pandapower's from_ppc and to_json",
    re.compile(r"\s*<[?!a-zA-Z]"): "HTML or XML: give JSON, YAML, a MATPOWER case or pandapower JSON",
}


@dataclass(frozen=True)
class Imported:
    """A network, and what its file held that the network does not."""

    network: Network
    left_out: list[str] = field(default_factory=list)


def decode_document(data: bytes) -> Any:
    """Decode JSON or YAML into plain data."""
    return plain_data(_decoded(data).text)


def import_network(data: bytes, options: ImportOptions | None = None) -> Imported:
    """Read the network in a file's content: a network document, a MATPOWER case or pandapower JSON."""
    options = options or ImportOptions()
    document, left_out = _read(_decoded(data, options.encoding), options)
    if isinstance(document, dict):
        document |= options.model_dump(exclude_none=True, exclude={"areas", "encoding"})
    network = parse_network(document)
    if options.areas is None:
        return Imported(network, left_out)
    if network.areas:
        left_out.append(f"the settings of the former areas: {listing([area.id for area in network.areas])}")
    return Imported(partition(network, options.areas), left_out)


def load_network(path: PathLike) -> Network:
    """Read the network in a file."""
    return import_network(read_bytes(path)).network


def _decoded(data: bytes, encoding: str | None = None) -> Decoded:
    check_bytes(len(data))
    for start, what in _BINARY.items():
        if data.startswith(start):
            raise InputError(f"the file is {what}")
    decoded = decode(data, encoding)
    # Old DOS editors end a file with Ctrl-Z.
    return decoded._replace(text=decoded.text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00"))


def _read(file: Decoded, options: ImportOptions) -> tuple[Any, list[str]]:
    for start, what in _FOREIGN.items():
        if start.match(file.text[:10_000]):
            raise InputError(f"the file is {what}")
    if not is_json(file.text) and is_matpower(file.text):
        draft = read_matpower(file.text)
    elif is_pandapower(document := plain_data(file.text)):
        draft = read_pandapower(document, with_losses=options.flow_model in AC_MODELS)
    elif file.guessed and file.encoding == "cp949":
        raise InputError(
            "the file is not Unicode, and its names read as Korean and as Chinese alike: "
            "save it as UTF-8, or import it with --encoding cp949 or --encoding gbk"
        )
    else:
        return document, [f"the file's encoding, which it does not state: read as {file.encoding}"] * file.guessed
    if options.flow_model in RADIAL_MODELS:
        join_parallel_lines(draft)
    return draft.document, draft.left_out()
