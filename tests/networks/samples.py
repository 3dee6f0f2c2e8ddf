"""Small networks in each format, written for these tests."""

import json

from dispatch.formats.networks import ImportOptions, import_network

CASE = """function mpc = triangle
%TRIANGLE  Three buses; 100% invented.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0   0  0 0  1 1 0 20 1 1.1  0.9;
    2 1 60  20 2 15 1 1 0 20 1 1.05 0.95;
    7 1 -5  0  0 0  2 1 0 0  1 1.1  0.9;
];
mpc.gen = [
    1 0 0 40 -30 1 100 1 80 10;
    7 0 0 20 -20 1 100 1 50 0;
];
mpc.branch = [
    1 2 0.01 0.1 0.02 40 0 0 0    0 1 -360 360;
    2 7 0.02 0.2 0    0  0 0 0.95 3 1 -30  20;
    1 7 0    0.3 0    0  0 0 1    0 1 0    0;
];
mpc.gencost = [
    2 0 0 3 0.01 20 5  0;
    1 0 0 2 0    0  50 1500;
];
"""


def imported(text, **options):
    return import_network(text.encode(), ImportOptions(**options))


def case_with(old, new):
    assert CASE.count(old) == 1
    return CASE.replace(old, new)


def document(**changes):
    return {
        "name": "site",
        "unit": "kW",
        "buses": [{"id": "north"}, {"id": "south"}],
        "lines": [{"id": "cable", "from": "north", "to": "south"}],
        "generators": [{"id": "diesel", "bus": "north", "max": 100}],
        "loads": [{"id": "hall", "bus": "south", "power": 40}],
    } | changes


def frame(rows):
    """A table as pandapower saves it. A row's `index` is its position unless it gives one."""
    columns = list(dict.fromkeys(column for row in rows for column in row if column != "index"))
    content = {
        "columns": columns,
        "index": [row.get("index", at) for at, row in enumerate(rows)],
        "data": [[row.get(column) for column in columns] for row in rows],
    }
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(content), "orient": "split"}


def pandapower(**changes):
    """Three buses at 20 kV with an external grid at the first, and these tables and settings."""
    content = {"sn_mva": 10, "f_hz": 50, "bus": [{"vn_kv": 20}] * 3, "ext_grid": [{"bus": 0, "vm_pu": 1.02}]} | changes
    content = {name: frame(value) if isinstance(value, list) else value for name, value in content.items()}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content})


def mentions(result, *words):
    """Whether one entry in the list of what is left out has all these words."""
    return any(all(word in entry for word in words) for entry in result.left_out)
