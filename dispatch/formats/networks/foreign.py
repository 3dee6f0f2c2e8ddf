"""The network formats that are not read, so that a refusal can name the one at hand and a way to convert it."""

import os
import re
from pathlib import Path

from dispatch.errors import InputError

_READ = "Tieline reads a network document (JSON or YAML), a MATPOWER case (.m) and pandapower JSON"
_SAMPLE = 200_000
_TO_JSON = "in pandapower, save the network with to_json"
_PYPSA = "a PyPSA network"

_BINARY = {
    rb"MATLAB ": "a binary MAT-file: save the case as text, with savecase('case.m', mpc)",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": f"netCDF or HDF5, such as {_PYPSA}",
    rb"(?s)PK\x03\x04.*?\bbuses\.csv": f"{_PYPSA}, as an archive of CSV files",
    rb"PK\x03\x04": f"a workbook or an archive ({_TO_JSON})",
    rb"\xd0\xcf\x11\xe0": f"an old workbook ({_TO_JSON})",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed: unpack it first",
    rb"SQLite format": f"a database: {_TO_JSON}",
    rb"\x00\x01\x00\x00Standard (?:Jet|ACE) DB": "an Access database, such as a CYME, Synergi or PSS SINCAL model",
    rb"\x80[\x02-\x05]": f"a pickle: {_TO_JSON}",
    rb"%PDF-": "a PDF document",
}
# Each is searched for in the start of the text, and the first that is found names the format.
_TEXT = {
    r"\A\s*+(?:@!.*\n\s*+)*+[01] *, *\d+\.\d* *, *\d+ *[,/]": "a PSS/E case: convert it with MATPOWER's psse2mpc",
    r'"caseid"\s*:': "a PSS/E case in RAWX: save it as RAW, and convert that with MATPOWER's psse2mpc",
    r"^ ++ppc *= *\{": "a PYPOWER case: convert it with pandapower's from_ppc and to_json",
    r"""(?i)^[ \t]*+(?:(?:new|edit)[ \t]++(?:object *= *)?["']?[a-z]\w++\.\S|(?:redirect|compile)[ \t].*\.dss\b)""": (
        "an OpenDSS script: convert it with pandapower's from_opendss and to_json"
    ),
    r"\A(?:name|Bus),(?:.*,)?(?:v_nom|bus0|p_nom|p_set|pypsa_version)\b": f"a table of {_PYPSA}",
    r"^(?:import|from) pypsa\b": f"a script that builds {_PYPSA}",
    r"^(?:import|from) (?:pandapower|simbench)\b": f"a script, which is never run: {_TO_JSON}",
    r"\Aid;.*;voltLvl\b": "a table of SimBench: load its folder with simbench.csv2pp, and save that with to_json",
    r"^[ \t]*+(?:module \w++ *[;{]|object [\w.:]++\s*+\{)": "a GridLAB-D model",
    r"^\$\$General;": "a PowerFactory export (DGS): convert the project with pandapower's converter and to_json",
    r"^BUS DATA FOLLOWS": "in the IEEE Common Data Format: convert it with MATPOWER's cdf2mpc",
    r"\A\s*+##C \d{4}\.": "in UCTE-DEF: convert it with pandapower's from_ucte and to_json",
    r"(?i)^bus data +\[ *\d+\]": "a PSLF case (EPC)",
    r"(?i)^(?:DATA *+(?:\w++ *+)?\( *Bus *,|Bus *\((?:Number|BusNum)\b)": "a PowerWorld case (AUX)",
    r"^CYME(?:DIST)?_(?:VERSION|REVISION)=": "a CYME export",
    r"iec\.ch/TC57": "a CIM or CGMES model: convert it with pandapower's from_cim and to_json",
    r'/schema/iidm/|"minimumValidationLevel"': "a PowSyBl network (IIDM): export it in MATPOWER's format",
    r"\A\s*+<[?!a-zA-Z]": "HTML or XML",
    r'"(?:per_unit|f_bus|bus_i|gen_bus)"\s*:': "PowerModels JSON: save it with export_matpower",
    r'"u_rated"': "power-grid-model JSON",
    r'"__metadata__"\s*:|"data_format_version"\s*:': "a system of Sienna's PowerSystems.jl",
    r'"Time horizon \((?:h|min)\)"|"thermal_generators"\s*:': "a case of UnitCommitment.jl or PGLib-UC",
}
_OWN = re.compile(r"""\bunit["']?: *+["']?[kM]W\b|pandapowerNet|\bmpc\.bus *=""")
"""The marks of the formats that are read. A file with one is refused for its own faults."""
_FOLDERS = {"buses.csv": f"{_PYPSA}, as CSV files", "Node.csv": "SimBench's CSV files", "*.dss": "an OpenDSS model"}


def refuse_binary(data: bytes) -> None:
    """Refuse a file that is known not to be text."""
    for sign, what in _BINARY.items():
        if re.match(sign, data):
            raise _refusal(f"the file is {what}")


def refuse_folder(path: Path) -> None:
    """Refuse a folder, which is how some tools save a network."""
    if os.path.isdir(path):
        held = next((f" that holds {what}" for name, what in _FOLDERS.items() if any(path.glob(name))), "")
        raise _refusal(f"{path} is a folder{held}")


def foreign_format(text: str) -> InputError | None:
    """Return the refusal that names a text's format, if it is another tool's. Ask only once reading it has failed."""
    start = text[:_SAMPLE]
    named = (what for sign, what in _TEXT.items() if re.search(sign, start, re.MULTILINE))
    return None if _OWN.search(start) or not (what := next(named, None)) else _refusal(f"the file is {what}")


def unknown_format() -> InputError:
    """Return the refusal of a text that is no network in any format that is known here."""
    return _refusal("the file is no network: a document must be an object, with `name`, `unit` and `buses`")


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}. {_READ}")
