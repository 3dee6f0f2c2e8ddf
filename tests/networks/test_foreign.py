"""A network in a format that is not read is named as such."""

import io
import zipfile
from pathlib import Path

import pytest

from dispatch import InputError, load_network
from dispatch.formats.networks import import_network


def zipped(*names):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "name\n")
    return data.getvalue()


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (Path(__file__).with_name("data").joinpath("feeder.dss").read_bytes(), "OpenDSS"),
        (b"// feeder\r\nnew object=circuit.a\r\n~ basekv=4.16\r\n", "OpenDSS"),
        (b"Redirect Lines.dss\nSolve\n", "OpenDSS"),
        (b"\x89HDF\r\n\x1a\n\x00", "PyPSA"),
        (b"CDF\x02\x00", "PyPSA"),
        (b"name,v_nom,x,y\nb1,380,0,0\n", "PyPSA"),
        (b"import pypsa\nn = pypsa.Network()\nbus = 'a'\n", "PyPSA"),
        (zipped("net/network.csv", "net/buses.csv"), "PyPSA"),
        (b"id;type;vmSetp;vaSetp;vmR;subnet;voltLvl\n", "SimBench"),
        (b"module powerflow;\nobject node {\n name a;\n}\n", "GridLAB-D"),
        (b"$$General;ID(a:40);Descr(a:40);Val(a:40)\n1;Version;5.0\n", "PowerFactory"),
        (b" 08/19/93 ARCHIVE 100.0\nBUS DATA FOLLOWS   14 ITEMS\n", "IEEE Common"),
        (b"##C 2007.05.01\n##N\n", "UCTE"),
        (b"title\n!\nbus data  [   3]  ty vsched\n", "PSLF"),
        (b"DATA (Bus, [BusNum,BusName])\n{\n1 a\n}\n", "PowerWorld"),
        (b"[GENERAL]\nCYME_VERSION=9.0\n", "CYME"),
        (b'<?xml version="1.0"?><rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#"/>', "CGMES"),
        (b'<iidm:network xmlns:iidm="http://www.powsybl.org/schema/iidm/1_10"/>', "PowSyBl"),
        (b'{"network": {"caseid": {"fields": []}}}', "PSS/E"),
        (b'{"name": "c", "per_unit": true, "bus": {"1": {"bus_i": 1}}}', "PowerModels"),
        (b'{"type": "input", "data": {"node": [{"id": 1, "u_rated": 10500}]}}', "power-grid-model"),
        (b"some words", "no network"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_format_is_named_with_those_that_are_read(data, name):
    with pytest.raises(InputError, match=f"{name}.*JSON or YAML.*MATPOWER.*pandapower"):
        import_network(data)


def test_a_folder_of_pypsa_is_named(tmp_path):
    (tmp_path / "buses.csv").write_text("name\n")
    with pytest.raises(InputError, match="is a folder that holds a PyPSA network"):
        load_network(tmp_path)


def test_a_document_that_speaks_of_another_tool_is_judged_as_a_document():
    text = "# from iec.ch/TC57\nname: >\n  New Line.a\nunit: kW\nbuses: [{id: a, colour: red}]\n"
    with pytest.raises(InputError, match="field 'colour'"):
        import_network(text.encode())
