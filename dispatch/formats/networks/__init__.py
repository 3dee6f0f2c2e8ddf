"""Network files, recognised by content."""

import json
from dataclasses import dataclass, field
from typing import Any

import yaml

from dispatch.errors import InputError
from dispatch.formats.files import PathLike, check_bytes, read_bytes
from dispatch.formats.networks.draft import listing
from dispatch.formats.networks.matpower import is_matpower, read_matpower
from dispatch.formats.networks.options import ImportOptions
from dispatch.formats.text import decode_text
from dispatch.network.document import Network
from dispatch.network.partition import partition
from dispatch.network.validation import parse_network

__all__ = ["ImportOptions", "Imported", "decode_document", "import_network", "load_network"]


@dataclass(frozen=True)
class Imported:
    """A network, and what its file held that the network does not."""

    network: Network
    left_out: list[str] = field(default_factory=list)


def decode_document(data: bytes) -> Any:
    """JSON or YAML as plain data."""
    try:
        return json.loads(data) if data.lstrip().startswith(b"{") else yaml.safe_load(data)
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"the file is neither JSON nor YAML: {error}") from None


def import_network(data: bytes, options: ImportOptions | None = None) -> Imported:
    """The network in a file's content: a network document, a MATPOWER case or pandapower JSON."""
    options = options or ImportOptions()
    document, left_out = _read(data)
    if not isinstance(document, dict):
        return Imported(parse_network(document))
    document |= options.model_dump(exclude_none=True, exclude={"areas"})
    if options.areas is None:
        return Imported(parse_network(document), left_out)
    network = parse_network(document)
    if network.areas:
        left_out.append(f"the settings of the former areas: {listing([area.id for area in network.areas])}")
    return Imported(partition(network, options.areas), left_out)


def load_network(path: PathLike) -> Network:
    """The network in a file."""
    return import_network(read_bytes(path)).network


def _read(data: bytes) -> tuple[Any, list[str]]:
    check_bytes(len(data))
    text = decode_text(data).replace("\r\n", "\n").replace("\r", "\n")
    if is_matpower(text):
        draft = read_matpower(text)
        return draft.document, draft.left_out()
    return decode_document(data), []
