"""A Newton power flow on the bus admittance matrix. It reads the document, and shares no code with the product."""

from dataclasses import dataclass

import numpy as np
import pytest

SWITCH = 1e-6j
"""The impedance that stands for a closed switch, as a share of the largest."""


@dataclass
class PowerFlow:
    voltage: dict
    angle: dict
    """In degrees."""
    flow: dict
    arriving: dict
    losses: float
    slack: complex
    """What the first bus must inject beyond the plan."""


def power_flow(document, plan, step=0):
    """The flows that a plan's set points cause, with the first bus at the plan's voltage."""
    base = document.get("base_mva", 100) * (1000 if document["unit"] == "kW" else 1)
    index = {bus["id"]: at for at, bus in enumerate(document["buses"])}
    admittance = np.diag([1j * bus.get("shunt_reactive", 0) / base for bus in document["buses"]])
    branches, switch = {}, SWITCH * (max(abs(complex(line["r"], line["x"])) for line in document["lines"]) or 1)
    for line in document["lines"]:
        series, shunt = 1 / (complex(line["r"], line["x"]) or switch), 0.5j * line.get("b", 0)
        turns = line.get("tap", 1) * np.exp(1j * np.radians(line.get("shift", 0)))
        own = np.array(
            [[(series + shunt) / abs(turns) ** 2, -series / turns.conj()], [-series / turns, series + shunt]]
        )
        ends = [index[line["from"]], index[line["to"]]]
        admittance[np.ix_(ends, ends)] += own
        branches[line["id"]] = ends, own

    injected = np.zeros(len(index), complex)
    for kind in ("generators", "storage", "grids", "renewables"):
        for asset in document.get(kind, []):
            injected[index[asset["bus"]]] += complex(plan.power[asset["id"]][step], plan.reactive[asset["id"]][step])
    for bus, surplus in plan.surplus.items():
        injected[index[bus]] -= surplus[step]
    for load in document.get("loads", []):
        at, fixed = index[load["bus"]], not isinstance(load["power"], dict)
        power, reactive = (load["power"] if fixed else load["power"]["scale"]), load.get("reactive", 0)
        nominal = complex(power, reactive["scale"] if isinstance(reactive, dict) else reactive)
        dropped = plan.unserved.get(load["id"], [0] * plan.steps)[step]
        injected[at] += dropped * nominal / power if dropped else 0
        if load.get("constant_impedance"):
            admittance[at, at] += nominal.conjugate() / base
        else:  # a load that follows a series keeps its power factor
            injected[at] -= nominal if fixed else nominal * plan.load[load["id"]][step] / power

    voltage = _newton(admittance, injected / base, plan.voltage[document["buses"][0]["id"]][step])
    powers = {name: base * voltage[ends] * (own @ voltage[ends]).conj() for name, (ends, own) in branches.items()}
    return PowerFlow(
        voltage=dict(zip(index, np.abs(voltage), strict=True)),
        angle=dict(zip(index, np.degrees(np.angle(voltage)), strict=True)),
        flow={name: power[0].real for name, power in powers.items()},
        arriving={name: -power[1].real for name, power in powers.items()},
        losses=sum(power.sum().real for power in powers.values()),
        slack=base * voltage[0] * (admittance[0] @ voltage).conj() - injected[0],
    )


def _newton(admittance, injected, first):
    voltage = first * np.append(1, np.linalg.solve(admittance[1:, 1:], -admittance[1:, 0]))  # as with no load
    for _ in range(30):
        current = admittance @ voltage
        miss = (injected - voltage * current.conj())[1:]
        own, mutual = np.diag(current.conj()), voltage[:, None] * admittance.conj()
        by_real, by_imaginary = (own + mutual)[1:, 1:], 1j * (own - mutual)[1:, 1:]
        slopes = np.block([[by_real.real, by_imaginary.real], [by_real.imag, by_imaginary.imag]])
        real, imaginary = np.split(np.linalg.solve(slopes, np.concatenate([miss.real, miss.imag])), 2)
        voltage[1:] += real + 1j * imaginary
        if np.abs(real + 1j * imaginary).max(initial=0) < 1e-8:
            return voltage
    raise AssertionError("these set points have no power flow")


def confirm(document, plan, tolerance=1e-3, steps=None):
    """In each step the plan's voltages, flows and losses are the power flow's, to a share of the peak power."""
    peak = max(np.abs(list(values.values())).sum(axis=0).max() for values in (plan.load, plan.power) if values)
    near = {"abs": tolerance * peak}
    for step in range(plan.steps) if steps is None else steps:
        true = power_flow(document, plan, step)
        assert {bus: values[step] for bus, values in plan.voltage.items()} == pytest.approx(
            true.voltage, abs=tolerance / 5
        )
        assert {line: values[step] for line, values in plan.flow.items()} == pytest.approx(true.flow, **near)
        assert plan.losses[step] == pytest.approx(true.losses, **near)
        assert true.slack == pytest.approx(0, **near)
