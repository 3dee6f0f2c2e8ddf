"""Batteries: the storage equation, the bounds on the state of charge, and the final target."""

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.network.topology import Topology, column
from dispatch.program.program import Builder, Term


class Batteries(Sources):
    """The four masks are choices that no convex model can make; `dispatch.planning.directions` sets them."""

    kind = "storage"

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        super().__init__(topology, inputs)
        units = topology.network.storage
        self.set_limits(-column(unit.charge_max for unit in units), column(unit.discharge_max for unit in units))
        self.set_costs([unit.cost for unit in units])
        self.full = column(unit.capacity for unit in units) / inputs.hours
        """The capacity, as the power that would fill it in one step."""
        self.soc_min = column(unit.soc_min for unit in units)
        self.soc_max = column(unit.soc_max for unit in units)
        self.soc_start = column(inputs.soc.get(unit.id, unit.soc_initial) for unit in units)
        self.soc_final = column(unit.soc_final for unit in units)
        self.charge_efficiency = column(unit.charge_efficiency for unit in units)
        self.discharge_efficiency = column(unit.discharge_efficiency for unit in units)
        self.kept = column(unit.retention for unit in units) ** inputs.hours
        """The share of energy kept over a step."""
        self.energy_value = column((unit.energy_value for unit in units), 0.0)
        self.idle_preference = 0.0
        """A tiny wear, never reported, that keeps batteries idle among equally cheap plans."""
        self.no_charge, self.no_discharge, self.hard_floor, self.hard_ceiling = np.zeros((4, *self.low.shape), bool)

    def add_to(self, builder: Builder) -> list[Term]:
        wear, limit = self.linear + self.idle_preference, (self.ids, "power limit")
        charge_max = np.where(self.no_charge, 0.0, -self.low)
        discharge_max = np.where(self.no_discharge, 0.0, self.high)
        charge = builder.variables(
            "charge", len(self), 0.0, charge_max, linear=wear, quadratic=self.quadratic, limit=limit
        )
        discharge = builder.variables(
            "discharge", len(self), 0.0, discharge_max, linear=wear, quadratic=self.quadratic, limit=limit
        )
        if len(self):
            energy = self._add_energy(builder)
            self._add_storage_equation(builder, energy, charge, discharge)
            self._add_final_target(builder, energy)
        return [(discharge, 1.0), (charge, -1.0)]

    def _add_energy(self, builder: Builder) -> list[tuple[Indices, float]]:
        """`energy = within + over - under`. The last two reach only as far as the start or self-discharge can.

        Energy is counted from the start, so that a huge capacity costs no precision.
        """
        elapsed = np.arange(builder.steps)
        idle = self.soc_start * self.kept ** (elapsed + 1)
        depth = np.where(self.hard_floor, 0.0, self.soc_min - np.minimum(idle, self.soc_min * self.kept**elapsed))
        height = np.where(self.hard_ceiling, 0.0, np.maximum(idle - self.soc_max, 0.0))
        worth = self.energy_value * (elapsed == builder.steps - 1)
        bounds = (self.soc_min - self.soc_start) * self.full, (self.soc_max - self.soc_start) * self.full
        within = builder.variables(
            "energy", len(self), *bounds, linear=-worth, money=False, limit=(self.ids, "state of charge")
        )
        over = builder.variables("soc.over", len(self), 0.0, height * self.full, linear=-worth, money=False)
        under = builder.variables("soc.under", len(self), 0.0, depth * self.full, linear=worth, money=False)
        return [(within, 1.0), (over, 1.0), (under, -1.0)]

    def _add_storage_equation(
        self, builder: Builder, energy: list[tuple[Indices, float]], charge: Indices, discharge: Indices
    ) -> None:
        """`energy[t] = kept*energy[t-1] + charge_efficiency*charge - discharge/discharge_efficiency`."""
        leak = (self.kept - 1) * self.soc_start * self.full
        flows = (charge, -self.charge_efficiency), (discharge, 1 / self.discharge_efficiency)
        rows = builder.rows["storage"] = builder.equations(self.bus, leak, *energy, *flows)
        builder.add(rows[:, 1:], *((columns[:, :-1], -sign * self.kept) for columns, sign in energy))

    def _add_final_target(self, builder: Builder, energy: list[tuple[Indices, float]]) -> None:
        """`energy[last] + missed - spare = soc_final`."""
        aimed = np.flatnonzero(~np.isnan(self.soc_final))
        if len(aimed):
            missed = builder.variables("final.missed", (len(aimed), 1), 0.0)
            spare = builder.variables("spare", (len(aimed), 1), 0.0)
            last = [(columns[aimed, -1:], sign) for columns, sign in energy]
            builder.equations(
                self.bus[aimed], ((self.soc_final - self.soc_start) * self.full)[aimed], *last, (missed, 1), (spare, -1)
            )

    def gain(self, charge: Floats, discharge: Floats) -> Floats:
        """What charging and discharging add to the state of charge."""
        return (self.charge_efficiency * charge - discharge / self.discharge_efficiency) / self.full

    def soc(self, charge: Floats, discharge: Floats) -> Floats:
        """The state of charge at the start, and then at the end of each step."""
        soc = np.hstack([self.soc_start, self.gain(charge, discharge)])
        for step in range(1, soc.shape[1]):
            soc[:, step] += self.kept[:, 0] * soc[:, step - 1]
        return soc

    def within_bounds(self, power: Floats) -> tuple[Floats, Floats]:
        """The power, cut back wherever it would take a battery out of its bounds or further out, and the SoC."""
        soc = self.soc(np.maximum(-power, 0.0), np.maximum(power, 0.0))
        if not ((power > 0) & (soc[:, 1:] < self.soc_min) | (power < 0) & (soc[:, 1:] > self.soc_max)).any():
            return power, soc
        power = power.copy()
        for step in range(power.shape[1]):
            resting, now = self.kept * soc[:, step : step + 1], power[:, step : step + 1]
            lowest, highest = np.minimum(resting, self.soc_min), np.maximum(resting, self.soc_max)
            least = (resting - highest) * self.full / self.charge_efficiency
            now[:] = np.clip(now, least, (resting - lowest) * self.full * self.discharge_efficiency) + 0.0
            gain = self.gain(np.maximum(-now, 0.0), np.maximum(now, 0.0))
            soc[:, step + 1 : step + 2] = np.clip(resting + gain, lowest, highest)
        return power, soc

    def hourly_cost(self, power: Floats) -> Floats:
        return self.constant + self.linear * np.abs(power) + self.quadratic * power**2
