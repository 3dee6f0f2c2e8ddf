"""DNGD-SC and DNGD-C, reconstructed from the prose of "Distributed Nesterov Flows for Multi-agent Optimization".

Agents minimise the sum of their own smooth, convex functions of one common variable. Each holds a copy of it, a row of
`x`, and with the graph's Laplacian `L`:

    x_next = y - step * (L y + beta * gradient(y))
    y_next = x_next + momentum * (x_next - x)
"""

from collections.abc import Callable, Iterator
from itertools import count, repeat
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dispatch.arrays import Floats
from dispatch.engines.engine import Engine
from dispatch.engines.rounds import Areas
from dispatch.errors import InputError, PlanningError
from dispatch.methods.method import Goal, Run
from dispatch.methods.papers.dual_method import SIDES, DualMethod, Estimate
from dispatch.methods.papers.suitability import DIVERGED, require_flow_models, unsuitable
from dispatch.network.document import Network
from dispatch.network.topology import Topology

_CONVEXITY = 0.1
"""The slope of an area's supply curve is unknown, and is taken to be this share of its upper bound."""
_STALLS = 5
"""Restarts in a row that change nothing, after which the method gives up."""


class Coefficients(NamedTuple):
    """Holds the step size, the gradient's weight and the momentum of one round."""

    step: float
    beta: float
    momentum: float


def coefficients(largest: float, smoothness: float, beta: float, convexity: float | None) -> Iterator[Coefficients]:
    """Yield each round's coefficients: DNGD-SC's, or with no `convexity` DNGD-C's. `largest` bounds L's eigenvalues."""
    step = 1 / (largest + beta * smoothness)
    if convexity is None:
        return (Coefficients(step, beta / k, (k - 1) / (k + 2)) for k in count(1))
    rate = sqrt(step * beta * convexity)
    return repeat(Coefficients(step, beta, (1 - rate) / (1 + rate)))


def descend(
    direction: Callable[[Floats, float], Floats], x: Floats, rounds: Iterator[Coefficients]
) -> Iterator[Floats]:
    """Yield the iterates of Nesterov's descent. `direction(y, beta)` is `L y + beta * gradient(y)`."""
    y = x
    for step, beta, momentum in rounds:
        x, earlier = y - step * direction(y, beta), x
        y = x + momentum * (x - earlier)
        yield x


def dngd(
    gradient: Callable[[Floats], Floats],
    laplacian: Any,
    start: ArrayLike,
    *,
    smoothness: float,
    convexity: float | None = None,
    beta: float = 1.0,
) -> Iterator[Floats]:
    """Yield every agent's copy after each round, without end, on any smooth consensus problem.

    `start` has a row per agent, and `gradient` gives each agent's own gradient at its own row. `laplacian` is that of
    an undirected graph, dense or sparse. `smoothness` is a Lipschitz constant of each agent's gradient.

    With `convexity`, the strong convexity of the agents' mean function, this is DNGD-SC: it converges linearly, to a
    point that is off in proportion to `beta`. Without, it is DNGD-C, whose `beta` falls as 1/k, and so does its error.
    """
    x, matrix = np.array(start, dtype=float), sparse.csr_matrix(laplacian, dtype=float)
    if x.ndim not in (1, 2) or matrix.shape != (len(x), len(x)):
        raise InputError(f"`start` needs a row for each agent: it is {x.shape}, and the Laplacian {matrix.shape}")
    largest = 2 * float(matrix.diagonal().max())
    faults = abs(matrix - matrix.T).max(), np.abs(matrix.sum(axis=1)).max(), sparse.triu(matrix, 1).max()
    if not np.max(faults) <= 1e-9 * largest:
        raise InputError("a Laplacian is symmetric, has no positive entry off its diagonal, and its rows add up to 0")
    if not (0 < smoothness < np.inf and 0 < beta < np.inf and (convexity is None or 0 < convexity <= smoothness)):
        raise InputError("`smoothness`, `beta` and `convexity` must be positive, and `convexity` at most `smoothness`")
    return descend(lambda y, own: matrix @ y + own * gradient(y), x, coefficients(largest, smoothness, beta, convexity))


class Dngd(DualMethod):
    """Runs DNGD on the price of power in each step. An area's gradient is its net export at its copy of the price.

    At a fixed point, the difference of two copies over `beta` is the flow that balances the areas. So the bias gives
    the flows, and a restart from those flows removes it.
    """

    max_rounds = 20_000

    def __init__(self, network: Network, engine: Engine) -> None:
        super().__init__(network, engine)
        self.settings = network.solver.dngd
        reason = "its areas agree on one price of active power, and an AC model needs more"
        require_flow_models(network, ("transport", "dc"), "dngd", reason)
        topology = Topology(network)
        if network.reserves and len(topology.areas) > 1:
            raise unsuitable("dngd", "its areas agree on one price, and a reserve needs another")
        for line in np.flatnonzero(topology.is_tie & topology.in_loops(topology.lines_under("dc")))[:1]:
            tie = f"the tie line {topology.lines[line]} lies on a loop of DC lines"
            raise unsuitable("dngd", f"its areas agree on one price, but {tie}, where angles must agree too")

    def estimates(self, areas: Areas, start: Estimate, goal: Goal, run: Run) -> Iterator[Estimate]:
        settings, stalls = self.settings, 0
        market = _Market(areas, settings.smoothing, start.value, run.steps)
        smoothness, price = market.degree / settings.smoothing, market.prices(start)
        convexity = _CONVEXITY / settings.smoothing if settings.variant == "sc" else None
        while self.may_iterate(run):
            rounds = coefficients(2 * market.degree, smoothness, settings.beta, convexity)
            for t, price in enumerate(descend(market.direction, price, rounds), 1):  # noqa: B020
                run.record(market.mismatch, market.spread, market.lost)
                if t == settings.restart or not self.may_iterate(run) or not np.abs(price).max() < DIVERGED:
                    break
            start, earlier = market.restart(price), start
            yield start
            moved = np.abs(start.value - earlier.value).max(), np.abs(start.price - earlier.price).max()
            stalls = stalls + 1 if moved[0] < goal.balance / 1000 and moved[1] < goal.price / 1000 else 0
            if stalls == _STALLS:
                reason = "no single price clears it, since line limits bind"
                raise PlanningError("method_unsuitable", self.network.name, unsuitable("dngd", reason).message)


class _Market:
    """Presents the areas as DNGD's agents. Prices have a row per area and a column per step."""

    def __init__(self, areas: Areas, smoothing: float, flow: Floats, steps: int) -> None:
        self._areas, split, program = areas, areas.split, areas.program
        self._weight, self._flow = np.full(split.end_area.shape, smoothing), flow
        self._shape = len(split.ends), steps
        self._place = split.end_area * steps + np.arange(len(flow)) % steps
        """Where each end's price stands among all prices."""
        border = program.matrix[:, split.shared].tocoo()
        first = program.row_area[border.row] == split.end_area[0, border.col]
        self._inflow = SIDES * np.bincount(border.col, border.data * first)
        """1 where a positive flow enters the end's area, and -1 where it leaves."""
        self._ties = self._by_area(np.ones(self._place.shape))
        self.degree = float(self._ties.max())
        self.mismatch, self.spread, self.lost, self._beta = 0.0, 0.0, 0, 1.0

    def prices(self, estimate: Estimate) -> Floats:
        """Return each area's mean of the prices on its tie lines."""
        return self._by_area(SIDES * self._inflow * estimate.price) / np.maximum(self._ties, 1)

    def direction(self, price: Floats, beta: float) -> Floats:
        """Run a round for `L y + beta * gradient`. An area's gradient is its export beyond the last restart's."""
        own = price.ravel()[self._place]
        result = self._areas.round(self._inflow * own - self._weight * self._flow, self._weight)
        gap, self._beta, self.lost = own - own[::-1], beta, result.lost
        self.mismatch, self.spread = np.abs(result.values[0] - result.values[1]).max(), np.abs(gap).max()
        return self._by_area(gap * result.heard - beta * self._inflow * (result.values - self._flow) * result.solved)

    def restart(self, price: Floats) -> Estimate:
        """Plan the flows that these prices imply."""
        own, program, shared = price.ravel()[self._place], self._areas.program, self._areas.split.shared
        flow = self._flow + self._inflow[0] * (own[0] - own[1]) / self._beta
        self._flow = np.clip(flow, program.low[shared], program.high[shared])
        return Estimate(self._flow, self._inflow[0] * own.mean(axis=0))

    def _by_area(self, values: Floats) -> Floats:
        areas, steps = self._shape
        return np.bincount(self._place.ravel(), values.ravel(), areas * steps).astype(float).reshape(self._shape)
