"""One step of a plan, as it is kept after the plan itself is gone."""

from pydantic import BaseModel, ConfigDict, Field

from app.store import codec
from dispatch import Plan
from dispatch.assets import STATE_TABLES, state_tables
from dispatch.fields import with_fields
from dispatch.planning.plan import PlanWarning, Reason

MAX_WARNINGS = 200


@with_fields(state_tables(lambda _: dict[str, float], "The {} planned for the step's end."))
class Step(BaseModel):
    """What one step was planned to be."""

    model_config = ConfigDict(allow_inf_nan=False)

    power: dict[str, float] = Field(description="By asset, positive into the network.")
    shed: dict[str, float] = Field({}, description="What each load must drop. A load that is absent drops nothing.")
    reactive: dict[str, float] | None = Field(None, exclude_if=lambda value: value is None)
    load: dict[str, float] = Field({}, description="What each load was expected to draw, before any is dropped.")
    price: dict[str, float | None] = Field({}, description="By bus.")
    cost: float | None = Field(None, description="Money over the whole step.")
    reasons: dict[str, Reason] = {}
    warnings: list[PlanWarning] = Field([], description=f"The plan's earliest {MAX_WARNINGS}.")

    @staticmethod
    def of(plan: Plan, at: int) -> "Step":
        shed = {name: values[at] for name, values in plan.unserved.items() if values[at]}
        warnings = plan.warnings
        if len(warnings) > MAX_WARNINGS:
            warnings = sorted(warnings, key=lambda warning: warning.time)[:MAX_WARNINGS]
        return Step(
            power={name: values[at] for name, values in plan.power.items()},
            shed=shed,
            reactive=None if plan.reactive is None else {name: values[at] for name, values in plan.reactive.items()},
            load={name: values[at] for name, values in plan.load.items()},
            price={name: values[at] for name, values in plan.price.items()},
            cost=plan.step_cost[at] if plan.step_cost else None,
            reasons={name: values[at] for name, values in plan.reasons.items() if name in plan.power or name in shed},
            warnings=warnings,
            **{table: {name: row[at] for name, row in getattr(plan, table).items()} for table in STATE_TABLES},
        )

    def packed(self) -> bytes:
        return codec.pack_text(self.model_dump_json())

    @staticmethod
    def unpacked(data: bytes) -> "Step":
        return Step.model_validate_json(codec.unpack_text(data))
