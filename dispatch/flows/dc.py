"""The DC flow model: `flow = (angle_from - angle_to - shift) / reactance`."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatch.arrays import Floats, Indices, column
from dispatch.errors import PlanningError
from dispatch.network.topology import Topology
from dispatch.program.builder import Builder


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
        for at in np.flatnonzero(self.low > self.high)[:1]:
            raise PlanningError("infeasible", lines[at].id, f"line {lines[at].id}: its angle limits exclude its limit")

    def add_to(self, builder: Builder, flow: Indices) -> None:
        """Write the flow law. A tie line is cut in the middle, so that its areas share its flow and the angle there."""
        if not len(self.lines):
            return
        angle = builder.variables("angle", len(self.buses))
        tie = self.topology.is_tie[self.lines]
        middle = builder.variables("tie_angle", int(tie.sum()))
        for chosen, share, sending, receiving, bus in (
            (~tie, 1.0, angle[self.from_angle[~tie]], angle[self.to_angle[~tie]], self.from_angle),
            (tie, 0.5, angle[self.from_angle[tie]], middle, self.from_angle),
            (tie, 0.5, middle, angle[self.to_angle[tie]], self.to_angle),
        ):
            drop = (flow[self.lines[chosen]], -share * self.reactance[chosen])
            builder.equations(self.buses[bus[chosen]], share * self.shift[chosen], (sending, 1), (receiving, -1), drop)

    def circulation(self, flow: Floats) -> Floats:
        """Return what physics would add to these flows at the same injections, which is zero if they obey it."""
        correction = np.zeros_like(flow)
        if len(self.lines):
            count = len(self.lines)
            places = np.concatenate([self.from_angle, self.to_angle]), np.tile(np.arange(count), 2)
            incidence = sparse.csc_matrix((np.repeat([1.0, -1.0], count), places))
            # The tiny diagonals settle the free reference angle and loops of closed switches.
            blocks = [
                [sparse.diags(self.reactance[:, 0] + 1e-9), -incidence.T],
                [incidence, 1e-12 * sparse.identity(len(self.buses))],
            ]
            drop = self.reactance * flow[self.lines] + self.shift
            rhs = np.vstack([-drop, np.zeros((len(self.buses), flow.shape[1]))])
            correction[self.lines] = splu(sparse.bmat(blocks, format="csc")).solve(rhs)[:count]
        return correction
