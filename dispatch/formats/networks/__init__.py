"""Network files, recognised by content."""

import json
from dataclasses import dataclass, field
from typing import Any

import yaml

from dispatch.errors import InputError
from dispatch.formats.files import PathLike, read_bytes
from dispatch.formats.networks.options import ImportOptions
from dispatch.network.document import Network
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
    """The network in a file's content."""
    document = decode_document(data)
    if options and isinstance(document, dict):
        document |= options.model_dump(exclude_none=True, exclude={"areas"})
    return Imported(parse_network(document))


def load_network(path: PathLike) -> Network:
    """The network in a file."""
    return import_network(read_bytes(path)).network
