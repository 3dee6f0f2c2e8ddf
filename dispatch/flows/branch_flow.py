"""The branch flow equations, which all AC models share.

With `v` a squared voltage (behind the tap, at the `from` end), `P` and `Q` the power that enters the line's impedance
`r + jx`, and `l` the squared current, all per unit:

    v_to = v_from - 2 (r P + x Q) + (r^2 + x^2) l        the line loses r l and x l

`lindistflow` takes `l = 0`. `socp` and `sdp` relax `l v_from = P^2 + Q^2` to `>=`, which is a cone.
A line belongs to the area of its `to` bus, so a tie line's two areas share `P`, `Q` and `v_from`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices
from dispatch.flows.ac_network import AcNetwork
from dispatch.flows.reactive import add_cones
from dispatch.program.builder import Builder
from dispatch.program.expressions import Borders, Linear, zero_where
from dispatch.program.program import Program

_STIFFEST = 16.0
"""In typical flows. It keeps the voltages of a lightly loaded network from becoming huge numbers."""


@dataclass(frozen=True)
class Sizes:
    """In the network's units. None of the prices is ever reported."""

    flow: float
    """A typical flow."""
    reach: float
    """An apparent power that no line comes near. It bounds false currents, which can grow too large to solve for."""
    loss_price: float
    """On apparent losses. Without it, free power would be wasted in the cones."""
    regularisation: float
    """The quadratic cost of reactive power, and of a free voltage level, which settles equally cheap plans."""


def without_losses(program: Program, columns: Mapping[str, Indices]) -> Program:
    """Return a program under LinDistFlow: with `l = 0`, and with none of the lines' cones."""
    head, side = columns["cone_head"].ravel(), columns["cone_side"].ravel()
    identity, zeros = sparse.identity(len(program.low), format="csr"), np.zeros(len(head), np.intp)
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, identity[head] - identity[side]], format="csc"),
        rhs=np.append(program.rhs, zeros),
        row_area=np.append(program.row_area, zeros),
        cones=tuple(own for own in program.cones if own.kind == "second_order" and own.columns[0, 0] not in head),
    )


class BranchFlow:
    """The variables of the buses and lines. `flow` and `reactive` are powers; the other expressions are per unit."""

    def __init__(self, builder: Builder, network: AcNetwork, flow: Indices, sizes: Sizes) -> None:
        self.builder, self.network, self.size, self.borders = builder, network, sizes.flow, Borders(builder)
        self.base = network.topology.base_power
        self.stiffness = np.minimum(network.stiffness(), _STIFFEST * self.size)
        self._off = off = network.off
        # The balances imply that a stalled line has no reactive power. In a part cut off, saying so helps areas agree.
        still = off | network.stalled & network.is_cut[network.to_bus]
        self.flow, self.reactive = Linear.of(flow[network.lines]), zero_where(builder, "reactive_flow", still)
        self._flow, self._reactive = flow[network.lines], builder.columns["reactive_flow"]
        self._rise = self._add_voltages(sizes.regularisation)
        self.sending = self.voltage(network.from_bus, network.to_bus) * network.tap**-2
        """The squared voltage at the `from` end of each line's impedance."""
        self.current = self._add_currents(sizes)
        self.in_phase_drop = (self.flow * network.r + self.reactive * network.x) * (1 / self.base)
        """`r P + x Q`: the part of the voltage drop that is in phase with the sending voltage, times that voltage."""
        self.quadrature_drop = (self.flow * network.x - self.reactive * network.r) * (1 / self.base)
        """`x P - r Q`. With both, `V_from conj(V_to) = sending - in_phase_drop + j quadrature_drop`."""
        drop = (
            self.sending - self.voltage(network.to_bus) - self.in_phase_drop * 2.0 + self.current * network.impedance**2
        )
        builder.rows["drop"] = (drop * self.stiffness[network.to_bus]).constrain_to_zero(
            builder, network.to_bus, unless=off
        )
        self._limit_far_ends()
        self._limit_angles()
        at = np.flatnonzero(network.stalled.any(axis=1))
        most = np.where(network.stalled[at], 0.0, np.inf)
        self._bound("stalled", at, self.flow[at], -most, most, "no source has reactive power for this line")

    def voltage(self, buses: Indices, user: Indices | None = None) -> Linear:
        """Return the squared voltages of live buses, for rows in their own areas or in those of the buses `user`."""
        rise = self.borders.seen(self._rise[buses], buses, buses if user is None else user)
        return rise * (1 / self.stiffness[buses]) + 1.0

    def _add_voltages(self, regularisation: float) -> Indices:
        """Add each squared voltage, written as the power that would raise it there from 1."""
        network, builder = self.network, self.builder
        low, high = (network.v_min**2 - 1) * self.stiffness, (network.v_max**2 - 1) * self.stiffness
        # Losses settle the level of the voltage. Where there are none, it stays near 1.
        losing = network.islands.having(network.to_bus, network.lossy[:, None] & ~network.idle)
        quadratic = regularisation * (network.is_reference & ~losing)
        rise, fixed = np.zeros(losing.shape, np.intp), (low == high).all(axis=1)
        low, high = np.where(network.dead, 0.0, low), np.where(network.dead, 0.0, high)
        for name, chosen, wording in (
            ("fixed_voltage", fixed, "fixed bus voltage"),
            ("voltage", ~fixed, "bus voltage limit"),
        ):
            at = np.flatnonzero(chosen & network.live)
            limit = [network.topology.buses[bus] for bus in at], wording
            rise[at] = builder.variables(
                name, len(at), low[at], high[at], quadratic=quadratic[at], money=False, limit=limit
            )
        # A variable that is in no equation would belong to no area, and be left at 1 per unit.
        alone = network.live & ((low > 0) | (high < 0)).any(axis=1)
        alone[network.from_bus] = alone[network.to_bus] = False
        if len(at := np.flatnonzero(alone)):
            builder.equations(at, 0.0, (rise[at], 1.0), (builder.variables("lone_voltage", len(at)), -1.0))
        return rise

    def _add_currents(self, sizes: Sizes) -> Linear:
        """Write `(head + side) (head - side) >= P^2 + Q^2`, where the first factor is `size * v_from`."""
        network, builder = self.network, self.builder
        lossy = np.flatnonzero(network.lossy)
        price = sizes.loss_price * network.impedance[lossy] * self.size / self.base
        most = self.size + sizes.reach**2 / (2 * self.size)
        head = builder.variables("cone_head", len(lossy), high=most, linear=price, money=False)
        side = builder.variables("cone_side", len(lossy), linear=-price, money=False)
        (Linear.of(head) + Linear.of(side) - self.sending[lossy] * self.size).constrain_to_zero(
            builder, network.to_bus[lossy]
        )
        add_cones(builder, network.to_bus[lossy], head, side, self._flow[lossy], self._reactive[lossy])
        current = (Linear.of(head) - Linear.of(side)) * (self.size / self.base**2)
        # An idle line's cone is cut loose, since one that is held at no current has no interior.
        return (current * np.where(network.idle[lossy], 0.0, 1.0)).spread(lossy, len(network.lines))

    def _limit_far_ends(self) -> None:
        """Limit each line at its far end too, since power that runs backwards is greatest at `to`."""
        network, topology = self.network, self.network.topology
        limit = topology.limit[network.lines]
        at = np.flatnonzero(network.lossy & (np.isfinite(limit) & ~network.is_open & (network.r != 0)).any(axis=1))
        arriving = self.flow - self.current * (network.r * self.base)
        high = np.where(network.r < 0, limit, np.inf)
        self._bound("arriving", at, arriving[at], -limit[at], high[at], "line limit")

    def _limit_angles(self) -> None:
        """Write `tan(angle_min) cosine <= sine <= tan(angle_max) cosine`, for bounds within a right angle."""
        network = self.network
        for name, angle, sign in (("angle_min", network.angle_min, -1.0), ("angle_max", network.angle_max, 1.0)):
            at = np.flatnonzero((np.abs(angle) < np.pi / 2) & (network.impedance > 0))
            room = (self.sending - self.in_phase_drop)[at] * np.sin(angle[at]) - self.quadrature_drop[at] * np.cos(
                angle[at]
            )
            self._bound(name, at, room * (sign * self.stiffness[network.to_bus[at]]), 0.0, np.inf, "angle limit")

    def _bound(
        self, name: str, at: Indices, value: Linear, low: Floats | float, high: Floats | float, wording: str
    ) -> None:
        network = self.network
        limit = [network.topology.lines[line] for line in network.lines[at]], wording
        bounded = self.builder.variables(name, len(at), low, high, limit=limit)
        (value - Linear.of(bounded)).constrain_to_zero(self.builder, network.to_bus[at], unless=self._off[at])
