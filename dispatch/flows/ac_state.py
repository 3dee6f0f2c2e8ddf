"""The AC side of a schedule: voltages, reactive power and losses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.model import Values
from dispatch.assets.base.results import Dispatch
from dispatch.flows.ac import AcModel, AcVariables
from dispatch.flows.reactive import ReactiveDemand

Tidy = Callable[[Floats, Floats | float, Floats | float], Floats]
_RATING_SLACK = 1e-7
_VOLTAGE_ROUNDING = 1e-3
"""Per unit. A voltage that is further past its bound is left for the audit to find."""


@dataclass(frozen=True)
class AcState:
    """The AC quantities of a plan. Arrays over lines cover the AC lines only."""

    model: AcModel
    voltage: Floats
    """Per unit at every bus, and 0 where it is dead or follows no AC model."""
    reactive: Mapping[str, Floats]
    """By kind of source, for those at AC buses."""
    supplied: Floats
    reactive_flow: Floats
    current: Floats
    """Squared and per unit, as the relaxation has it."""

    @property
    def sending(self) -> Floats:
        """The squared voltage at the `from` end of each line's impedance, or 1 where it is dead."""
        network = self.model.network
        sending = np.maximum((self.voltage[network.from_bus] / network.tap) ** 2, 1e-12)
        return np.where(network.dead[network.from_bus], 1.0, sending)

    def lost(self, impedance: Floats) -> Floats:
        """Return the power that each line loses in `r`, in `x` or in all of its impedance."""
        return impedance * self.current * self.model.network.topology.base_power

    def losses(self) -> Floats:
        """Return the active power lost on each line of the whole network."""
        network = self.model.network
        losses = np.zeros((len(network.topology.lines), self.voltage.shape[1]))
        losses[network.lines] = self.lost(network.r)
        return losses

    def drawn(self, kind: ReactiveDemand, nominal: Floats) -> Floats:
        """Return what a demand draws at these voltages, given what it would at 1 per unit. All counts at a dead bus."""
        drawn, bus = nominal.copy(), kind.fleet.bus[kind.impedances]
        drawn[kind.impedances] *= np.where(self.model.network.dead[bus], 1.0, self.voltage[bus] ** 2)
        return drawn

    def false_losses(self, flow: Floats) -> Floats:
        """Return the apparent power that each line loses beyond what its flows explain. A physical plan has none."""
        network = self.model.network
        true = (flow[network.lines] ** 2 + self.reactive_flow**2) / (self.sending * network.topology.base_power)
        return np.abs(self.lost(network.impedance) - network.impedance * true) * network.lossy[:, None]


def ac_state(
    model: AcModel, variables: AcVariables, values: Values, dispatch: Mapping[str, Dispatch], tidy: Tidy
) -> AcState:
    """Read a solution. `dispatch` has the set points, beside which each inverter's reactive power must fit."""
    network, scale = model.network, values.scale.power
    x, voltage = values.x * scale, np.zeros(network.dead.shape)
    magnitude = np.sqrt(np.maximum(variables.voltage.value(x), 0.0)).round(9)
    within = np.clip(magnitude, network.v_min[network.buses], network.v_max[network.buses])
    voltage[network.buses] = np.where(np.abs(within - magnitude) <= _VOLTAGE_ROUNDING, within, magnitude)
    voltage[network.dead] = 0.0
    reactive = {}
    for kind in model.sources:
        spare = (kind.apparent_max + _RATING_SLACK * scale) ** 2 - dispatch[kind.kind].power[kind.rows] ** 2
        room = np.sqrt(np.maximum(spare, 0.0))
        reactive[kind.kind] = tidy(np.clip(variables.reactive[kind.kind].value(x), -room, room), kind.low, kind.high)
    flows = variables.reactive_flow.value(x), variables.current.value(x)
    return AcState(model, voltage, reactive, variables.supplied.value(x), *flows)
