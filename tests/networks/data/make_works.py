"""Writes works.json: an invented works with most kinds of element, saved by pandapower with its own power flow.

Run it in an environment that has pandapower (3.5 made the file). The tests need only the result.
"""

import json
from pathlib import Path

import pandapower as pp

net = pp.create_empty_network(name="works", sn_mva=5, f_hz=60, add_stdtypes=False)
for kilovolts in (110, 20, 20, 20, 20, 10, 0.4, 20, 20, 20):
    pp.create_bus(net, kilovolts)
pp.create_ext_grid(net, 0, vm_pu=1.02)

three_windings = (110, 21, 10.5, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.1)
tap = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
pp.create_transformer3w_from_parameters(
    net, 0, 1, 5, *three_windings, 150, 150, "mv", tap_pos=2, tap_step_degree=0, tap_at_star_point=True, **tap
)
pp.create_transformer_from_parameters(
    net, 0, 3, 16, 115, 20, 0.5, 12, 14, 0.2, 150, "hv", tap_pos=-3, tap_step_degree=20, **tap
)
pp.create_transformer_from_parameters(
    net, 4, 6, 0.63, 20, 0.41, 1, 6, 1.2, 0.3, 150, "lv", tap_pos=1, parallel=2, **tap
)

for start, end, length in ((2, 3, 2.5), (3, 4, 1.2), (2, 4, 4), (4, 7, 0.8)):
    pp.create_line_from_parameters(
        net, start, end, length, 0.2, 0.12, 250, 0.3, g_us_per_km=2 * (start == 3), parallel=2
    )
pp.create_impedance(net, 7, 8, 0.01, 0.03, 10)
pp.create_switch(net, 1, 2, "b")
pp.create_switch(net, 3, 7, "b", closed=False)
pp.create_switch(net, 8, 9, "b", z_ohm=0.4)
pp.create_switch(net, 4, 2, "l", closed=False)

pp.create_load(net, 2, 6, 2, scaling=0.5)
pp.create_load(net, 6, 0.7, 0.2)
pp.create_load(net, 9, 1, 0.4, const_z_p_percent=100, const_z_q_percent=100)
pp.create_load(net, 4, 9, 9, in_service=False)
pp.create_sgen(net, 7, 2, -0.3, scaling=0.8)
pp.create_motor(net, 5, 3, 0.85, efficiency_percent=94, loading_percent=80)
pp.create_shunt(net, 4, -0.4, 0.002, vn_kv=21, step=2, max_step=3)
pp.create_ward(net, 8, 0.3, 0.1, 0.2, 0.05)
pp.create_asymmetric_load(net, 6, 0.01, 0.02, 0.03, 0.01)

pp.runpp(net, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-10, numba=False)
saved = json.loads(pp.to_json(net))
tables = saved["_object"]
for name in list(tables):  # to keep the file small
    unused_result = name.startswith("res_") and name not in ("res_bus", "res_ext_grid", "res_trafo3w")
    if unused_result or getattr(net[name], "empty", False):
        del tables[name]
lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(table)}" for name, table in tables.items())
head = json.dumps(saved | {"_object": {}}).removesuffix("}}")
Path(__file__).with_name("works.json").write_text(f"{head}\n{lines}\n}}}}\n")
