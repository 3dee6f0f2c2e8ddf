"""The DC flow model: `flow = (angle_from - angle_to - shift) / reactance`."""

from copy import copy
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatch.arrays import Floats, Indices, alike_steps, column, first_steps
from dispatch.errors import PlanningError
from dispatch.network.topology import Topology
from dispatch.program.builder import Builder
from dispatch.program.expressions import zero_where


class DcLines:
    """Angles matter only around loops, and only as differences: no bus is a reference, and a radial line needs none.

    Angle limits become the flow limits `low` and `high`, which cover every line of the network.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.low, self.high = -topology.limit, topology.limit.copy()
        self.lines = np.empty(0, np.intp)
        """The lines on loops."""
        follows = topology.lines_under("dc")
        if not follows.any():
            return
        lines = topology.network.lines
        r, x = column((line.r for line in lines), 0.0), column((line.x for line in lines), 0.0)
        if topology.network.dc_model == "matpower":
            reactance = x * column(line.tap for line in lines)
            shift = np.radians(column(line.shift for line in lines))
        else:
            reactance, shift = np.divide(r**2 + x**2, x, out=np.zeros_like(x), where=x != 0), np.zeros_like(x)
            insulating = follows & ((x == 0) & (r != 0))[:, 0]  # x/(r^2+x^2) is zero
            self.low[insulating] = self.high[insulating] = 0.0
            follows &= ~insulating
        self._limit_angles(np.flatnonzero(follows & (reactance[:, 0] != 0)), reactance, shift)
        self.lines = np.flatnonzero(topology.in_loops(follows))
        # An angle is written as the power it would drive through a typical line.
        sizes = np.abs(reactance[self.lines])
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        self.reactance = reactance[self.lines] / typical
        self.shift = shift[self.lines] * topology.base_power / typical
        ends = np.stack([topology.from_bus[self.lines], topology.to_bus[self.lines]])
        self.buses, positions = np.unique(ends, return_inverse=True)
        self.from_angle, self.to_angle = positions.reshape(ends.shape)
        """The positions of each line's two buses among `buses`."""

    def _limit_angles(self, chosen: Indices, reactance: Floats, shift: Floats) -> None:
        lines = self.topology.network.lines
        least = column((line.angle_min for line in lines), -np.inf)
        most = column((line.angle_max for line in lines), np.inf)
        flows = (np.radians([least, most]) - shift)[:, chosen] / reactance[chosen] * self.topology.base_power
        self.low[chosen] = np.maximum(self.low[chosen], flows.min(axis=0))
        self.high[chosen] = np.minimum(self.high[chosen], flows.max(axis=0))
        self._check()

    def _check(self) -> None:
        for at, step in first_steps(self.low > self.high):
            name = self.topology.lines[at]
            raise PlanningError("infeasible", name, f"line {name}: its angle limits exclude its limit", step)

    def over(self, topology: Topology) -> Self:
        """Return the lines with the limits and outages of a horizon, which `Topology.over` gives."""
        if topology is self.topology:
            return self
        timed = copy(self)
        timed.topology = topology
        timed.low = np.where(topology.is_open, 0.0, np.maximum(self.low, -topology.limit))
        timed.high = np.where(topology.is_open, 0.0, np.minimum(self.high, topology.limit))
        timed._check()
        return timed

    def add_to(self, builder: Builder, flow: Indices) -> None:
        """Write the flow law. A tie line is cut in the middle, so that its areas share its flow and the angle there."""
        if not len(self.lines):
            return
        angle = builder.variables("angle", len(self.buses))
        tie = self.topology.is_tie[self.lines]
        middle = builder.variables("tie_angle", int(tie.sum()))
        rows = np.zeros((len(self.lines), builder.steps), np.intp)
        for chosen, share, sending, receiving, bus in (
            (~tie, 1.0, angle[self.from_angle[~tie]], angle[self.to_angle[~tie]], self.from_angle),
            (tie, 0.5, angle[self.from_angle[tie]], middle, self.from_angle),
            (tie, 0.5, middle, angle[self.to_angle[tie]], self.to_angle),
        ):
            terms = (sending, 1), (receiving, -1), (flow[self.lines[chosen]], -share * self.reactance[chosen])
            rows[chosen] = builder.equations(self.buses[bus[chosen]], share * self.shift[chosen], *terms)
        is_open = self.topology.is_open[self.lines]
        if len(switched := np.flatnonzero(is_open.any(axis=1))):  # an open line has any angle across it
            builder.add(rows[switched], *zero_where(builder, "open_angle", ~is_open[switched]).terms)

    def circulation(self, flow: Floats) -> Floats:
        """Return what physics would add to these flows at the same injections, which is zero if they obey it."""
        correction = np.zeros_like(flow)
        for closed, steps in alike_steps(~self.topology.is_open[self.lines], flow.shape[1]):
            if count := int(closed.sum()):
                cells, reactance = np.ix_(self.lines[closed], steps), self.reactance[closed]
                places = np.append(self.from_angle[closed], self.to_angle[closed]), np.tile(np.arange(count), 2)
                incidence = sparse.csc_matrix((np.repeat([1.0, -1.0], count), places), shape=(len(self.buses), count))
                # The tiny diagonals settle the free reference angle and loops of closed switches.
                blocks = [
                    [sparse.diags(reactance[:, 0] + 1e-9), -incidence.T],
                    [incidence, 1e-12 * sparse.identity(len(self.buses))],
                ]
                rhs = np.vstack(
                    [-reactance * flow[cells] - self.shift[closed], np.zeros((len(self.buses), len(steps)))]
                )
                correction[cells] = splu(sparse.bmat(blocks, format="csc")).solve(rhs)[:count]
        return correction
