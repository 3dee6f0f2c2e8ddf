"""A second opinion that shares no code with the product: a check of a plan's physics, and an exact model in CVXPY."""

from collections import defaultdict
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest

from tests.planning.site_reference import HIGHS


def _values(value, forecast, steps):
    if hasattr(value, "series"):
        return value.scale * forecast.series[value.series][:steps]
    return np.full(steps, float(value))


def peak_power(plan):
    """The peak total load, or generation if that is larger."""
    loads = np.sum([np.zeros(plan.steps), *plan.load.values()], axis=0)
    return max(loads.max(), np.maximum(list(plan.power.values()), 0).sum(axis=0).max())


def assert_physical(network, forecast, plan):
    """Limits, storage, ramps, balance, the DC law and the cost. Returns the money that changes hands."""
    steps, hours, peak = plan.steps, network.step_minutes / 60, peak_power(plan)
    tiny, warned = 1e-6 * peak, {(warning.code, warning.subject) for warning in plan.warnings}
    power = {name: np.array(values) for name, values in plan.power.items()}
    net, money = defaultdict(lambda: np.zeros(steps)), []

    def within(values, low, high):
        assert (values >= _values(low, forecast, steps) - tiny).all()
        assert (values <= _values(high, forecast, steps) + tiny).all()

    for unit in network.generators:
        output, cost = power[unit.id], unit.cost
        within(output, unit.min, unit.max)
        if unit.ramp is not None and ("ramp_exceeded", unit.id) not in warned:
            path = output if unit.initial is None else np.append(unit.initial, output)
            assert (np.abs(np.diff(path)) <= unit.ramp * network.step_minutes + tiny).all()
        polynomial = cost.constant + cost.linear * output + cost.quadratic * output**2
        money.append(np.interp(output, *zip(*cost.points, strict=True)) if cost.points else polynomial)
    for unit in network.storage:
        output, soc = power[unit.id], unit.soc_initial
        within(output, -unit.charge_max, unit.discharge_max)
        for now, reported in zip(output, plan.soc[unit.id], strict=True):
            resting = soc * unit.retention**hours
            drawn = now / unit.discharge_efficiency if now > 0 else now * unit.charge_efficiency
            soc = resting - hours * drawn / unit.capacity
            assert reported == pytest.approx(soc, abs=1e-6)
            assert min(resting, unit.soc_min) - 1e-6 <= soc <= max(resting, unit.soc_max) + 1e-6
            assert unit.soc_min - 1e-5 <= soc <= unit.soc_max + 1e-5 or ("soc_out_of_bounds", unit.id) in warned
        assert soc >= (unit.soc_final or 0) - 1e-5 or ("soc_final_missed", unit.id) in warned
        money.append(unit.cost.linear * np.abs(output) + unit.cost.quadratic * output**2)
    for grid in network.grids:
        output = power[grid.id]
        within(output, -grid.export_max, grid.import_max)
        buying, selling = (_values(price, forecast, steps) for price in (grid.import_price, grid.export_price))
        money.append(output * np.where(output > 0, buying, selling) + grid.cost.quadratic * output**2)
    for plant in network.renewables:
        within(power[plant.id], 0 if plant.curtailable else plant.power, plant.power)
    for unit in (*network.generators, *network.storage, *network.grids, *network.renewables):
        net[unit.bus] += power[unit.id]
    for load in network.loads:
        dropped = np.array(plan.unserved.get(load.id, np.zeros(steps)))
        within(dropped, 0, load.power)
        assert (("unserved_load", load.id) in warned) == (dropped.any() and load.shed_price is None)
        net[load.bus] += dropped - _values(load.power, forecast, steps)
    for line in network.lines:
        flow = np.array(plan.flow[line.id])
        assert line.limit is None or (np.abs(flow) <= line.limit).all()
        net[line.from_bus] -= flow
        net[line.to_bus] += flow
    for bus, excess in net.items():
        assert np.abs(excess - plan.surplus.get(bus, 0.0)).max() <= 1e-4 * peak
        assert (bus in plan.surplus) == (("surplus", bus) in warned)
    if network.flow_model == "dc" and network.lines:
        _assert_dc(network, plan, 1e-4 * peak)
    assert plan.cost == pytest.approx(hours * np.sum(money), rel=1e-6, abs=1e-12)
    return hours * np.abs(money).sum()


def _assert_dc(network, plan, tolerance):
    """The flows are those that a DC power flow gives for the same injections."""
    buses = [bus.id for bus in network.buses]
    incidence = np.array([[(bus == line.from_bus) - (bus == line.to_bus) for line in network.lines] for bus in buses])
    reactance = np.diag([line.x * line.tap for line in network.lines])
    flows = np.array([plan.flow[line.id] for line in network.lines])
    system = np.block([[reactance, -incidence.T], [incidence, np.zeros((len(buses),) * 2)]])
    solved = np.linalg.lstsq(system, np.vstack([np.zeros_like(flows), incidence @ flows]))[0]
    assert np.abs(solved[: len(flows)] - flows).max() <= tolerance


def achieved(network, plan):
    """Unserved firm power, surplus, energy out of bounds, energy short of the target, and the cost with its values."""
    hours, firm = network.step_minutes / 60, {load.id for load in network.loads if load.shed_price is None}
    outside = short = 0.0
    objective = plan.cost + sum(
        hours * load.shed_price * sum(plan.unserved.get(load.id, ())) for load in network.loads if load.id not in firm
    )
    for unit in network.storage:
        soc = np.array(plan.soc[unit.id])
        outside += np.abs(soc - np.clip(soc, unit.soc_min, unit.soc_max)).sum() * unit.capacity / hours
        short += max((unit.soc_final or 0) - soc[-1], 0) * unit.capacity / hours
        objective -= (unit.energy_value or 0) * soc[-1] * unit.capacity
    unserved = sum(sum(values) for name, values in plan.unserved.items() if name in firm)
    return [unserved, sum(map(sum, plan.surplus.values())), outside, short, objective]


def exact_optimum(network, forecast, size):
    """The same five figures, each the least given those before it, with a binary for every direction.

    For linear costs. Powers are in units of `size` inside, so that the solver's tolerances mean the same everywhere.
    """
    steps, hours = network.horizon, network.step_minutes / 60
    net, forced = defaultdict(lambda: cp.Constant(np.zeros(steps))), defaultdict(lambda: np.zeros(steps))
    rules, goals = [], [cp.Constant(0)] * 5

    def power(value):
        return _values(value, forecast, steps) / size

    def between(low, high):
        return cp.Variable(steps, bounds=[power(low), power(high)])

    for unit in network.generators:
        output = between(unit.min, unit.max)
        net[unit.bus] += output
        forced[unit.bus] += power(unit.min if unit.ramp is None else unit.max)
        if unit.ramp is not None:
            ramp = unit.ramp * network.step_minutes
            first = max(ramp, unit.initial - unit.max, unit.min - unit.initial)
            rules.append(cp.abs(output[0] - unit.initial / size) <= first / size)
            rules += [cp.abs(output[step] - output[step - 1]) <= ramp / size for step in range(1, steps)]
        points = unit.cost.points or ((0, 0), (1, unit.cost.linear))
        pieces = [
            cost / size + (next_cost - cost) / (next_at - at) * (output - at / size)
            for (at, cost), (next_at, next_cost) in pairwise(points)
        ]
        goals[4] += cp.sum(cp.maximum(*pieces) if len(pieces) > 1 else pieces[0])
    for unit in network.storage:
        charge, discharge = between(0, unit.charge_max), between(0, unit.discharge_max)
        charging, discharging = cp.Variable(steps, boolean=True), cp.Variable(steps, boolean=True)
        soc, full = cp.Variable(steps + 1), unit.capacity / hours / size
        gain = (unit.charge_efficiency * charge - discharge / unit.discharge_efficiency) / full
        rules += [soc[0] == unit.soc_initial, soc[1:] == unit.retention**hours * soc[:-1] + gain]
        rules += [charge <= charging * unit.charge_max / size, discharge <= discharging * unit.discharge_max / size]
        rules += [charging + discharging <= 1, soc[1:] >= unit.soc_min * discharging]
        rules.append(soc[1:] <= unit.soc_max + 1 - charging)
        net[unit.bus] += discharge - charge
        goals[2] += full * cp.sum(cp.pos(unit.soc_min - soc[1:]) + cp.pos(soc[1:] - unit.soc_max))
        goals[3] += full * cp.pos((unit.soc_final or 0) - soc[-1])
        goals[4] += unit.cost.linear * cp.sum(charge + discharge) - (unit.energy_value or 0) * full * soc[-1]
    for grid in network.grids:
        bought, sold, buying = (
            between(0, grid.import_max),
            between(0, grid.export_max),
            cp.Variable(steps, boolean=True),
        )
        rules += [bought <= buying * grid.import_max / size, sold <= (1 - buying) * grid.export_max / size]
        net[grid.bus] += bought - sold
        goals[4] += size * (power(grid.import_price) @ bought - power(grid.export_price) @ sold)
    for plant in network.renewables:
        net[plant.bus] += between(0 if plant.curtailable else plant.power, plant.power)
        forced[plant.bus] += 0 if plant.curtailable else power(plant.power)
    for load in network.loads:
        dropped = between(0, load.power)
        net[load.bus] += dropped - power(load.power)
        if load.shed_price is None:
            goals[0] += cp.sum(dropped)
        else:
            goals[4] += load.shed_price * cp.sum(dropped)
    angle = {bus.id: cp.Variable(steps) for bus in network.buses}
    for line in network.lines:
        flow = cp.Variable(steps) if line.limit is None else between(-line.limit, line.limit)
        net[line.from_bus] -= flow
        net[line.to_bus] += flow
        if network.flow_model == "dc":
            rules.append(angle[line.from_bus] - angle[line.to_bus] == line.x * line.tap * flow)
    for bus, excess in net.items():
        rules += [excess >= 0, excess <= forced[bus]]
        goals[1] += cp.sum(excess)

    least = []
    for goal in goals:
        problem = cp.Problem(cp.Minimize(goal), rules)
        problem.solve(solver="HIGHS", **HIGHS | {"mip_abs_gap": 1e-10})
        assert problem.status == "optimal"
        least.append(problem.value * size)
        rules = [*rules, goal <= problem.value + 1e-7]
    return [*least[:4], least[4] * hours]
