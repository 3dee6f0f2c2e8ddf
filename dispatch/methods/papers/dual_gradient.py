"""The accelerated dual gradient method over stochastic networks, of Ananduta, Ocampo-Martinez and Nedić.

Each bus is an agent. It owns its equations, with their multipliers, and some variables, which have only bounds, so
that its step has a closed form. With no link failing, the paper's Algorithm 2 is its Algorithm 1.
"""

from collections.abc import Iterator, Mapping
from itertools import repeat

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats
from dispatch.engines.engine import Engine
from dispatch.engines.local import LocalEngine
from dispatch.engines.rounds import Areas
from dispatch.errors import InputError
from dispatch.methods.method import Goal, Run
from dispatch.methods.papers.dual_method import DualMethod, Estimate
from dispatch.methods.papers.momentum import nesterov_momenta
from dispatch.methods.papers.suitability import ALTERNATIVES, DIVERGED, require_flow_models
from dispatch.network.document import Network

_INNER = 0.3
"""The proximal centre moves once the primal residual is under this share of the distance that it would move."""


class DualGradient(DualMethod):
    """Runs the paper's method, which needs strong convexity. Flows, angles and linear costs lack it and get a proximal
    term. Its centre follows the solution, which removes its bias.
    """

    max_rounds = 200_000

    def __init__(self, network: Network, engine: Engine) -> None:
        super().__init__(network, engine)
        self.settings = network.solver.dual_gradient
        reason = "a bus's step has a closed form only while the flow model is linear"
        require_flow_models(network, ("transport", "dc", "lindistflow"), "dual-gradient", reason)
        if not isinstance(engine, LocalEngine):
            raise InputError(f"the method dual-gradient runs only on the local engine; on a cluster, {ALTERNATIVES}")

    def bus_areas(self) -> Mapping[str, str]:
        return {bus.id: bus.id for bus in self.network.buses}

    def estimates(self, areas: Areas, start: Estimate, goal: Goal, run: Run) -> Iterator[Estimate]:
        agents, settings = Agents(areas, self.settings.smoothing), self.settings
        if warm := self._repaired.solution():  # a warm start has been tried, and gave all multipliers
            agents.restart(warm.x, warm.dual)
        momenta, wanted = self._momenta(), 1.0
        while self.may_iterate(run):
            lost = agents.iterate(next(momenta), run)
            primal, dual = np.abs(agents.shortfall).max(), np.abs(agents.proximal_gradient).max()
            run.record(primal, dual, lost)
            if not np.abs(agents.copies).max() < DIVERGED:
                return
            if primal <= wanted * goal.balance and (dual <= wanted * goal.price or not settings.restart):
                yield agents.estimate()
                wanted /= 2
            if settings.restart:
                inner_done = primal <= _INNER * dual / settings.smoothing
                if inner_done or agents.overshot:
                    agents.restart(agents.x if inner_done else agents.centre, agents.multipliers)
                    momenta = self._momenta()
        yield agents.estimate()

    def _momenta(self) -> Iterator[float]:
        return nesterov_momenta() if self.settings.accelerated else repeat(0.0)


class Agents:
    """Holds all agents' state in flat arrays. A *copy* is one agent's view of a multiplier: the paper's xi."""

    def __init__(self, areas: Areas, smoothing: float) -> None:
        self._program = program = areas.program
        self._shared, self._count = areas.split.shared, len(areas.split.ends)
        self._matrix = program.matrix.tocsr()
        height, width = program.matrix.shape
        self._length = np.ones(width) if program.weight is None else program.weight
        self._proximal = np.maximum(smoothing * self._length - program.curvature, 0.0)
        self._curvature = program.curvature + self._proximal

        entries = program.matrix.tocoo()
        owner = np.full(width, self._count)
        np.minimum.at(owner, entries.col, program.row_area[entries.row])
        keys = np.concatenate(
            [program.row_area * height + np.arange(height), owner[entries.col] * height + entries.row]
        )
        keys, copy_of = np.unique(keys, return_inverse=True)
        self._holder, self._row = np.divmod(keys, height)
        self._own = copy_of[:height]
        """The copy that each equation's owner keeps."""
        self._seen = sparse.csr_matrix((entries.data, (entries.col, copy_of[height:])), shape=(width, len(keys)))
        """Maps the copies to the price that each variable's agent sees for it."""

        pairs = self._holder * self._count + program.row_area[self._row]
        self._remote = np.flatnonzero(self._holder != program.row_area[self._row])
        links, self._link_of = np.unique(pairs[self._remote], return_inverse=True)
        self._links = np.stack(np.divmod(links, self._count))
        """An agent whose variables enter another's equations, and that other."""
        self.step = self._step_sizes()
        """The paper's eta_i, for each equation."""
        border = program.matrix[:, self._shared].tocoo()
        second = program.row_area[border.row] == areas.split.end_area[1, border.col]
        halves = np.where(second, 0.5, -0.5) * border.data
        self._pricing = sparse.csr_matrix((-halves, (border.col, border.row)), shape=border.shape[::-1])

        self.x, self.shortfall, self.overshot = np.clip(0.0, program.low, program.high), np.zeros(height), False
        self.restart(self.x, np.zeros(height))

    def restart(self, centre: Floats, multipliers: Floats) -> None:
        """Drop the momentum, and hold the proximal terms to `centre`."""
        self.centre, self._linear = centre, self._program.linear - self._proximal * centre
        self.copies = self._ahead = multipliers[self._row]

    @property
    def multipliers(self) -> Floats:
        """Each equation's multiplier, as its owner holds it."""
        return self.copies[self._own]

    @property
    def proximal_gradient(self) -> Floats:
        """The slope of the proximal terms, by which the prices are off."""
        return self._proximal * (self.x - self.centre) / self._length

    def iterate(self, momentum: float, run: Run) -> int:
        """Run steps 1 to 7 of Algorithm 2, and return how many messages were lost."""
        self.x = self._best(self._ahead)
        self.shortfall = self._program.rhs - self._matrix @ self.x
        move, lost = self.step * self.shortfall, 0
        faults = run.faults
        if faulty := bool(faults.link or faults.message or faults.area):
            arrived = faults.arrived(self._links, faults.awake(self._count))
            lost = arrived.size - int(arrived.sum())
            # An agent takes its step only if it heard from all whose variables enter its equations.
            unheard = np.bincount(self._links[1], ~arrived[1], self._count) > 0
            move[unheard[self._program.row_area]] = 0.0
        copies = (self._ahead[self._own] + move)[self._row]
        if faulty:
            stale = self._remote[~arrived[0, self._link_of]]
            copies[stale] = self._ahead[stale]
        change = copies - self.copies
        self.overshot = bool(self.shortfall @ change[self._own] < 0)
        self.copies, self._ahead = copies, copies + momentum * change
        return lost

    def dual_value(self) -> float:
        """Return the dual function, the paper's q, at the owners' multipliers. No agent needs it."""
        x, program = self._best(self.multipliers[self._row]), self._program
        cost = program.costs(x).sum() + self._proximal @ (x - self.centre) ** 2 / 2
        return float(cost + self.multipliers @ (program.rhs - self._matrix @ x))

    def estimate(self) -> Estimate:
        """Return the boundary values, each priced at its worth to its first end less its worth to its second."""
        return Estimate(self.x[self._shared], self._pricing @ self._ahead[self._own] / self._length[self._shared])

    def _best(self, copies: Floats) -> Floats:
        unbounded = (self._seen @ copies - self._linear) / self._curvature
        return np.minimum(np.maximum(unbounded, self._program.low), self._program.high)

    def _step_sizes(self) -> Floats:
        """Return `1/L_i`, where `L_i` sums `|G^j|^2 / sigma_j` over agent i and those that enter its equations.

        Each variable is measured so that its curvature is 1. The norms are upper bounds from a power iteration.
        """
        free = self._program.low < self._program.high
        block = sparse.diags(free / np.sqrt(self._curvature)) @ abs(self._seen)
        vector = np.ones(block.shape[1])
        for _ in range(20):
            image = block.T @ (block @ vector) + 1e-9 * vector
            norms = np.zeros(self._count)
            np.maximum.at(norms, self._holder, image / vector)
            vector = np.maximum(image / norms[self._holder], 1e-100)
        smoothness = norms + np.bincount(self._links[1], norms[self._links[0]], self._count)
        return 1 / np.maximum(smoothness, 1e-3)[self._program.row_area]
