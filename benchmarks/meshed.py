"""PGLib's DC cases by areas, at default settings and with no fallback. Needs the extra `cases`.

It exits with 1 if a case does not converge, or its cost is more than 0.05 % off the central one.
"""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import dispatch
from benchmarks.pglib_baseline import baseline
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Network, Options, Plan
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.formats.networks.public import public_case
from dispatch.network.partition import partition

AREAS = 4
PUBLISHED = {
    "case14_ieee": (2, 15),
    "case24_ieee_rts": (4, 174),
    "case73_ieee_rts": (3, 75),
    "case300_ieee": (4, 26),
    "case588_sdet": (8, 656),
}
"""PowerModelsADA's areas, and its ADMM rounds with a penalty tuned to each case."""
THEIR_MISMATCH, THEIR_COST = 0.01, 0.01
"""In per unit, and as a share of the central cost."""


@dataclass(frozen=True)
class Case:
    network: Network
    plan: Plan
    seconds: float
    central_cost: float

    @classmethod
    def solved(cls, network: Network) -> "Case":
        central = dispatch.plan(network, options=Options(method="central"))
        began = time.perf_counter()
        plan = dispatch.plan(network, options=Options(fallback=False))
        return cls(network, plan, time.perf_counter() - began, central.cost or math.nan)

    def error(self, plan: Plan) -> float:
        return math.nan if plan.cost is None else plan.cost / self.central_cost - 1

    @property
    def converged(self) -> bool:
        return self.plan.status == "optimal" and abs(self.error(self.plan)) <= TOLERANCE

    def cells(self) -> list[str]:
        return [f"{self.plan.rounds}{'' if self.converged else ', NOT CONVERGED'}", f"{self.error(self.plan):+.4%}"]

    def rounds_to_their_tolerance(self) -> str:
        """The first round at which the run, cut off there, has their mismatch (a 2-norm over the ties) and cost."""
        allowed = THEIR_MISMATCH * self.network.base_mva
        for rounds, largest in enumerate(self.plan.convergence.primal, 1):
            if largest <= allowed:
                plan = dispatch.plan(self.network, options=Options(fallback=False, max_rounds=rounds, explain=False))
                if math.hypot(*plan.convergence.ties.values()) <= allowed and abs(self.error(plan)) <= THEIR_COST:
                    return str(rounds)
        left = math.hypot(*self.plan.convergence.ties.values()) / self.network.base_mva
        return f"over {self.plan.rounds}: it stops at {left:.3f}"


def imported(name: str) -> Network:
    return import_network(
        public_case(name).read_bytes(), ImportOptions(flow_model="dc", dc_model="powermodels")
    ).network


def typical(max_buses: int, cases: list[Case]) -> Iterator[list[object]]:
    for name, buses, _ in baseline(max_buses):
        cases.append(case := Case.solved(partition(imported(name), min(AREAS, buses))))
        yield [name.removeprefix("pglib_opf_"), len(case.plan.convergence.ties), *case.cells(), f"{case.seconds:.2f}"]


def published(max_buses: int, cases: list[Case]) -> Iterator[list[object]]:
    for name, (areas, theirs) in PUBLISHED.items():
        network = imported(f"pglib_opf_{name}")
        if len(network.buses) <= max_buses:
            own = len(set(network.bus_areas().values())) == areas
            cases.append(case := Case.solved(network if own else partition(network, areas)))
            label = f"{areas}, {'of the file' if own else 'our split'}"
            yield [name, label, theirs, case.rounds_to_their_tolerance(), *case.cells()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-buses", type=int, help="default: 500, and all of PowerModelsADA's cases")
    max_buses = parser.parse_args().max_buses
    cases: list[Case] = []
    print_table((f"Case, {AREAS} areas", "Ties", "Rounds", "Off central", "Seconds"), typical(max_buses or 500, cases))
    header = "Case", "Areas", "PowerModelsADA", "Tieline, their tolerance", "Tieline, its own", "Off central"
    print_table(header, published(max_buses or sys.maxsize, cases))
    return int(not all(case.converged for case in cases))


if __name__ == "__main__":
    sys.exit(main())
