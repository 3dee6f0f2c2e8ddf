"""Network files, recognised by content."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dispatch.errors import InputError
from dispatch.forecast import Forecast
from dispatch.formats.files import PathLike, check_bytes, read_bytes
from dispatch.formats.networks.draft import listing
from dispatch.formats.networks.foreign import foreign_format, refuse_binary, refuse_folder, unknown_format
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

__all__ = ["ImportOptions", "Imported", "decode_document", "import_network", "load_network", "network_bytes"]


@dataclass(frozen=True)
class Imported:
    """A network, and what its file held that the network does not."""

    network: Network
    left_out: list[str] = field(default_factory=list)
    forecast: Forecast | None = None
    """The file's own profiles, if they were asked for."""


def decode_document(data: bytes) -> Any:
    """Decode JSON or YAML into plain data."""
    return plain_data(_decoded(data).text)


def import_network(data: bytes, options: ImportOptions | None = None, *, with_profiles: bool = False) -> Imported:
    """Read the network in a file's content: a network document, a MATPOWER case or pandapower JSON.

    `with_profiles` lets a SimBench grid's assets follow their profiles, which then come along as a forecast.
    """
    options = options or ImportOptions()
    file = _decoded(data, options.encoding)
    try:
        document, left_out, forecast = _read(file, options, with_profiles)
        if not isinstance(document, dict):
            raise unknown_format()
        network = parse_network(document | options.model_dump(exclude_none=True, exclude={"areas", "encoding"}))
    except InputError as error:
        raise foreign_format(file.text) or error from None
    if with_profiles and forecast is None:
        raise InputError("the file has no profiles to write as a forecast: only a SimBench grid in pandapower JSON has")
    if options.areas is None:
        return Imported(network, left_out, forecast)
    if network.areas:
        left_out.append(f"the settings of the former areas: {listing([area.id for area in network.areas])}")
    return Imported(partition(network, options.areas), left_out, forecast)


def load_network(path: PathLike) -> Network:
    """Read the network in a file."""
    return import_network(network_bytes(path)).network


def network_bytes(path: PathLike) -> bytes:
    """Read a network file's content. A folder is refused by the name of the tool that saved it."""
    refuse_folder(Path(path))
    return read_bytes(path)


def _decoded(data: bytes, encoding: str | None = None) -> Decoded:
    check_bytes(len(data))
    refuse_binary(data)
    decoded = decode(data, encoding)
    # Old DOS editors end a file with Ctrl-Z.
    return decoded._replace(text=decoded.text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00"))


def _read(file: Decoded, options: ImportOptions, with_profiles: bool) -> tuple[Any, list[str], Forecast | None]:
    if not is_json(file.text) and is_matpower(file.text):
        draft = read_matpower(file.text)
    elif is_pandapower(document := plain_data(file.text)):
        draft = read_pandapower(document, options.flow_model in AC_MODELS, with_profiles)
    elif file.guessed and file.encoding == "cp949":
        raise InputError(
            "the file is not Unicode, and its names read as Korean and as Chinese alike: "
            "save it as UTF-8, or import it with --encoding cp949 or --encoding gbk"
        )
    else:
        return document, [f"the file's encoding, which it does not state: read as {file.encoding}"] * file.guessed, None
    if options.flow_model in RADIAL_MODELS:
        join_parallel_lines(draft)
    return draft.document, draft.left_out(), draft.forecast
