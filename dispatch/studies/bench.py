"""One horizon of a network, laid open so that a study can watch a method's iterates."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.model import Priority
from dispatch.engines.local import LocalEngine
from dispatch.engines.rounds import MessageFaults
from dispatch.flows.dc import DcLines
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.formats.networks.public import public_case
from dispatch.methods import METHODS
from dispatch.methods.method import Run
from dispatch.methods.papers.dual_subgradient import ALGORITHMS, DualSubgradient
from dispatch.network.document import Network, parse_network
from dispatch.network.parts import FlowModel
from dispatch.network.topology import Topology
from dispatch.planning.choices import Choices
from dispatch.planning.horizon import Horizon
from dispatch.planning.problem import formulate
from dispatch.solvers.exact import solve_exactly
from dispatch.steps import Steps
from dispatch.times import EPOCH

SUBGRADIENT_PAPER = (
    "Liu, Bose, Nguyen, Guo, Doan and Beck, “Distributed Dual Subgradient Methods with Averaging and Applications to "
    "Grid Optimization” (2024)"
)
PRINTED_SUBGRADIENT = {"method": "dual-subgradient", "dual_subgradient": {"smoothing": 0, "restart": None}}


def case_document(name: str, flow_model: FlowModel) -> dict[str, Any]:
    """Return a MATPOWER case as a document to edit. Raises `InputError`, which says how to get it, if it is missing."""
    return import_network(public_case(name).read_bytes(), ImportOptions(flow_model=flow_model)).network.to_document()


def with_solver(network: Network, solver: dict[str, Any]) -> Network:
    """Return the network under other `solver` settings."""
    return parse_network(network.to_document() | {"solver": solver})


class Bench:
    """The program that the network's method would solve. As in the papers, no load may be dropped."""

    def __init__(self, network: Network, series: dict[str, Floats] | None = None) -> None:
        self.method = METHODS[network.solver.method](network, LocalEngine())
        topology, self.steps = Topology(network, self.method.bus_areas()), network.horizon
        inputs = Inputs(topology.site, Steps(EPOCH, network.step_minutes, self.steps), series or {})
        self.problem = formulate(Horizon(topology, DcLines(topology), inputs), Choices())
        self.program, self.scale = self.problem.program, self.problem.horizon.scale
        self.program.high[self.problem.shortfall_columns(*Priority)] = 0.0

    def add_cost(self, columns: Indices, quadratic: Floats | float) -> None:
        """Charge `quadratic * x^2` an hour on rows of variables: a cost that a document has no field for."""
        self.program.curvature[columns] = 2 * np.reshape(quadratic, (-1, 1)) * self.scale.power / self.scale.price
        self.program.money[columns] = True

    def bound(self, block: str, size: float) -> None:
        """Keep a block of variables within plus and minus `size`."""
        columns = self.problem.columns[block]
        self.program.low[columns], self.program.high[columns] = -size / self.scale.power, size / self.scale.power

    def run(self, link_loss: float = 0.0, seed: int = 0) -> Run:
        """Return an allowance of rounds with no end."""
        faults = MessageFaults(link_loss, seed=seed)
        return Run(2**62, np.inf, faults, steps=self.steps, scale=self.scale)

    def cost(self, x: Floats) -> float:
        """Money per hour, added up over the steps."""
        return float(self.program.costs(x) @ self.program.money) * self.scale.power * self.scale.price

    def optimum(self) -> float:
        """Return the central solve's cost."""
        return self.cost(solve_exactly(self.program).x)


@dataclass(frozen=True)
class Trace:
    """A dual subgradient run, round by round, in the network's units. `last` and `mean` are the areas' latest answer
    and the mean of their answers so far. Algorithm 1's iterate is that mean.
    """

    last_cost: Floats
    mean_cost: Floats
    last_violation: Floats
    mean_violation: Floats
    prices: Floats
    """The multiplier of each boundary variable: the mean of its two areas' copies."""
    copies: Floats
    """All multipliers at the end."""


def trace(
    bench: Bench, algorithm: str, step: float, rounds: int, copies: Floats | None = None, coordinated: bool = False
) -> Trace:
    """`step` is the paper's eta, in currency per unit-hour and unit of mismatch. A coordinator takes exact means."""
    method, scale, run = bench.method, bench.scale, bench.run()
    assert isinstance(method, DualSubgradient)
    centre = np.zeros(len(method.areas(bench.program, run).split.shared))
    agents = method.agents(bench.program, centre, run)
    if coordinated:
        agents.mixing = lambda values, _: np.broadcast_to(values.mean(axis=0), values.shape)
    z = agents.multipliers() if copies is None else copies / scale.price
    iterates = ALGORITHMS[algorithm](agents, z, step * scale.power / scale.price)
    table, prices = np.empty((4, rounds)), np.empty((rounds, len(centre)))
    mean_x = mean_ends = np.zeros(())
    for at, (_, z) in enumerate(islice(iterates, rounds)):
        solution, ends = agents.areas.solution(), agents.answer
        assert solution
        mean_x, mean_ends = mean_x + (solution.x - mean_x) / (at + 1), mean_ends + (ends - mean_ends) / (at + 1)
        violations = (agents.violation(own) * scale.power for own in (ends, mean_ends))
        table[:, at] = bench.cost(solution.x), bench.cost(mean_x), *violations
        prices[at] = agents.prices(z).mean(axis=0) * scale.price
    return Trace(table[0], table[1], table[2], table[3], prices, z * scale.price)
