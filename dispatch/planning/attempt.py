"""One method's try at a plan, from the model to the audit."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial

from threadpoolctl import ThreadpoolController

from dispatch.errors import PlanningError
from dispatch.methods.method import Method, Run
from dispatch.planning.audit import Audit, audit
from dispatch.planning.causes import conflict
from dispatch.planning.choices import Choices
from dispatch.planning.exactness import is_physical
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import Result, solve_in_order
from dispatch.planning.problem import formulate
from dispatch.planning.schedule import Schedule, schedule_of
from dispatch.planning.search import Best, best_plan
from dispatch.planning.switching import Chooser
from dispatch.program.program import InfeasibleError
from dispatch.solvers.interior import SolverError

_STRICTNESS = (1.0, 5.0, 50.0, 1000.0)
"""Where the audit finds more error than the residuals showed, the rounds go on to these tighter tolerances."""


@dataclass(frozen=True)
class Attempt:
    """A schedule that keeps every hard limit."""

    best: Best
    schedule: Schedule
    audit: Audit
    rounds: int

    @property
    def result(self) -> Result:
        return self.best.result

    @property
    def exact(self) -> bool:
        """Whether it is balanced, and known to be the optimum."""
        return self.result.agreed and not self.audit.imbalance


def attempt(horizon: Horizon, method: Method, run: Run, chooser: Chooser, break_ties: bool = True) -> Attempt:
    """Solve a horizon and audit the result. Raises `PlanningError` if no schedule is safe to serve."""
    name = horizon.topology.network.name
    for strictness in _STRICTNESS:
        try:
            solve = partial(
                solve_in_order, method=method, run=run, strictness=strictness, ties=break_ties, may_stand=is_physical
            )
            best = best_plan(horizon, solve, chooser, run.deadline)
        except (InfeasibleError, SolverError) as error:
            cause = str(error) or "it found the limits in conflict, but no such limits could be named"
            raise conflict(formulate(horizon, Choices())) or PlanningError(
                "solver_failed", name, f"the solver failed: {cause}"
            ) from None
        if (result := best.result).solution is None:
            raise PlanningError("no_answer", name, f"after {len(run.primal):,} rounds, not every area had answered")
        schedule = schedule_of(result)
        found = audit(horizon, schedule)
        if not ((found.imbalance or found.breach) and result.agreed and run.primal and run.goes_on()):
            break
    if (found.imbalance or found.breach) and result.preferred is not None:  # no preference is worth a fault
        return attempt(horizon, method, run, chooser, break_ties=False)
    if found.breach:
        raise PlanningError(found.breach.code, found.breach.subject, found.breach.message, found.breach.step)
    return Attempt(best, schedule, found, len(run.primal))


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread: the matrices are too small to share out, and on a busy machine threads wait."""
    pools = _thread_pools()
    return pools.limit(limits=1) if any(own.num_threads > 1 for own in pools.lib_controllers) else nullcontext()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
