"""The stochastic distributed augmented Lagrangian method: Algorithm 2 of Ananduta, Ocampo-Martinez and Nedić.

The paper's two ends hold `v` and `-v`; here both hold the line's flow, so their multipliers differ in sign. With the
paper's penalty `rho` (printed as 1), `weight` is `2 rho` and `multiplier` is `2 lambda`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import repeat

import numpy as np

from dispatch.arrays import Indices, Mask
from dispatch.engines.engine import Engine
from dispatch.engines.rounds import Areas, MessageFaults
from dispatch.methods.method import Agreement, Answer, Goal, Method, Run
from dispatch.methods.papers.exchange import confirm_agreement, record, warm_start
from dispatch.methods.papers.suitability import DIVERGED, require_flow_models
from dispatch.methods.stopping import Stop
from dispatch.network.document import Network
from dispatch.program.program import Program

WEIGHT = 0.3
"""The default penalty, in typical prices per typical power of an area."""
_REVIEW = 100
"""Rounds after which the default penalty is reviewed. Each change makes the next wait longer, so the changes end."""
_IMBALANCE = 30.0


class Dal(Method):
    """Runs rounds in which an area minimises `cost + multiplier*v + weight*(v - neighbour)^2 / 2` over its ends `v`."""

    max_rounds = 20_000
    warm_when_short = True

    def __init__(self, network: Network, engine: Engine) -> None:
        super().__init__(network, engine)
        self.settings = network.solver.dal
        if self.settings.dualise == "lines":
            reason = "with `dualise: lines` each bus is an area, and a semidefinite model cannot be cut that finely"
            require_flow_models(network, ("transport", "dc", "lindistflow", "socp"), "dal", reason)

    def bus_areas(self) -> Mapping[str, str]:
        own = super().bus_areas()
        return {bus: bus for bus in own} if self.settings.dualise == "lines" else own

    def momenta(self) -> Iterator[float]:
        """Yield each round's momentum: the share of its last move by which a multiplier is carried on."""
        return repeat(0.0)

    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        areas = self._areas(program, run)
        stop, shape, step = Stop(areas, goal), areas.split.end_area.shape, self.settings.step
        weight = np.full(shape, self._weight(run))
        start = warm_start(areas, goal, run) or Agreement(np.zeros(shape), np.zeros(shape), weight)
        wait, reviewed, primal_stop = _REVIEW, len(run.primal), self.settings.primal_stop
        offer, neighbour = start.value, start.value[::-1]  # the paper's v and z
        multiplier = earlier = -start.price
        price, agreed = start.price, False
        for momentum in self.momenta():
            if not run.goes_on():
                break
            ahead = multiplier + momentum * (multiplier - earlier)
            result = areas.round(ahead - weight * neighbour, weight)
            value, heard = result.values, result.heard
            price = np.where(result.solved, weight * (neighbour - value) - ahead, price)
            blended = offer + step * (value - offer)
            offer, neighbour = np.where(heard, blended, offer), np.where(heard, blended[::-1], neighbour)
            # The two multipliers are equal and opposite unless one direction of a link was lost. Their mean mends that.
            ascended = (ahead - ahead[::-1]) / 2 + step * weight * (offer - neighbour)
            earlier, multiplier = multiplier, np.where(heard, ascended, np.where(result.solved, ahead, multiplier))

            record(run, result, price)
            if not np.abs(multiplier).max(initial=0.0) < DIVERGED:
                return Answer(areas.solution(), False)
            # The printed test ends the rounds, but proves nothing.
            close = primal_stop and np.linalg.norm(offer - neighbour) * run.scale.power <= primal_stop
            if close or not primal_stop:
                agreed = stop.met(value, price) and confirm_agreement(areas, result, price, run)
            if agreed or (close and areas.all_answered):
                break
            if self.settings.penalty is None and len(run.primal) >= reviewed + wait:
                factor = _rebalancing(run.primal[-wait // 2 :], run.dual[-wait // 2 :])
                weight, reviewed, wait = factor * weight, len(run.primal), wait + _REVIEW // 4 * (factor != 1)
        run.agreements[goal.name] = Agreement(offer, -multiplier, weight)
        return Answer(areas.solution(), agreed)

    def _weight(self, run: Run) -> float:
        penalty = self.settings.penalty
        return WEIGHT if penalty is None else 2 * penalty * run.scale.power / run.scale.price

    def _areas(self, program: Program, run: Run) -> Areas:
        if self.settings.dualise == "ties":
            return self.areas(program, run)
        owner = np.unique(list(self.network.bus_areas().values()), return_inverse=True)[1]
        return self.areas(program, replace(run, faults=_AreaFaults(run.faults, owner)))


def _rebalancing(primal: list[float], dual: list[float]) -> float:
    """Return a factor on the penalty: over 1 where only the flows disagree, and under 1 where only the prices do."""
    flows, prices = max(primal), max(dual)
    return 3.0 if flows > _IMBALANCE * prices else 1 / 3 if prices > _IMBALANCE * flows else 1.0


class _AreaFaults(MessageFaults):
    """Gives buses the faults of their areas: an area sleeps as one, and loses no message inside itself."""

    owner: Indices

    def __init__(self, faults: MessageFaults, owner: Indices) -> None:
        vars(self).update(vars(faults), random=faults.random, owner=owner)

    def awake(self, areas: int) -> Mask:
        return super().awake(self.owner.max() + 1)[self.owner]

    def arrived(self, links: Indices, present: Mask) -> Mask:
        ends, count = self.owner[links], self.owner.max() + 1
        pairs, pair_of = np.unique(ends.min(axis=0) * count + ends.max(axis=0), return_inverse=True)
        between = super().arrived(np.stack(np.divmod(pairs, count)), np.ones(count, bool))[:, pair_of]
        between = np.where(ends[0] > ends[1], between[::-1], between)
        return (between | (ends[0] == ends[1])) & present[links] & present[links[::-1]]
