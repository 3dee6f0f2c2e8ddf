"""One step of a plan, as it is kept after the plan itself is gone."""

from collections.abc import Mapping
from datetime import timedelta

from pydantic import BaseModel, ConfigDict, Field

from app.store import codec
from dispatch import Plan
from dispatch.assets import STATE_TABLES, state_tables
from dispatch.assets.base.asset import convert
from dispatch.fields import with_fields
from dispatch.planning.plan import Band, PlanWarning, Reason
from dispatch.steps import HOUR

MAX_WARNINGS = 200


@with_fields(state_tables(lambda _: dict[str, float], "The {} planned for the step's end."))
class Step(BaseModel):
    """What one step was planned to be."""

    model_config = ConfigDict(allow_inf_nan=False)

    power: dict[str, float] = Field(description="By asset, positive into the network.")
    on: dict[str, bool] = Field(
        {}, description="Whether each unit with a commitment is to run.", exclude_if=lambda value: not value
    )
    reserve: dict[str, dict[str, float]] = Field(
        {}, description="By reserve and then by asset, the room that it holds.", exclude_if=lambda value: not value
    )
    shed: dict[str, float] = Field({}, description="What each load must drop. A load that is absent drops nothing.")
    reactive: dict[str, float] | None = Field(None, exclude_if=lambda value: value is None)
    output: dict[str, dict[str, float]] = Field(
        {}, description="By converter and then by bus, what it gives there.", exclude_if=lambda value: not value
    )
    load: dict[str, float] = Field({}, description="What each load was expected to draw, before any is dropped.")
    available: dict[str, float] = Field({}, description="What the weather was expected to allow, by plant.")
    follow: dict[str, Band] = Field({}, description="The band of each asset that follows a grid.")
    price: dict[str, float | None] = Field({}, description="By bus.")
    cost: float | None = Field(None, description="Money over the step, with all the set points that it has had.")
    peak_cost: float = Field(
        0.0, description="The part of `cost` that is a rise of peak charges.", exclude_if=lambda value: not value
    )
    reasons: dict[str, Reason] = {}
    warnings: list[PlanWarning] = Field([], description=f"The plan's earliest {MAX_WARNINGS}.")


class StoredStep(Step):
    """A step with what the store needs of it beside that."""

    before: dict[str, float] = {}
    """The output from which each asset with a ramp starts."""
    immovable: list[str] = []
    hourly_cost: float | None = None
    """Without `peak_cost`, which is a lump for the whole step."""
    energy: dict[str, float] | None = None
    """Over all the set points that the step has had, unless it has had just these, from its start."""

    @staticmethod
    def of(plan: Plan, at: int, ramping: Mapping[str, float | None]) -> "StoredStep":
        """`ramping` has the output before the plan of each asset with a ramp, where that is known."""
        before = {name: plan.power[name][at - 1] if at else first for name, first in ramping.items()}
        shed = {name: values[at] for name, values in plan.unserved.items() if values[at]}
        warnings = plan.warnings
        if len(warnings) > MAX_WARNINGS:
            warnings = sorted(warnings, key=lambda warning: warning.time)[:MAX_WARNINGS]
        peak_cost = plan.peak_cost[at] if plan.peak_cost else 0.0
        on = {name: values[at] for name, values in plan.on.items()}
        fixed = (name for name, why in plan.reasons.items() if why[at]["code"] in ("out_of_service", "fixed"))
        step = StoredStep(
            power={name: values[at] for name, values in plan.power.items()},
            on=on,
            reserve={name: {asset: row[at] for asset, row in own.items()} for name, own in plan.reserve.items()},
            shed=shed,
            output={name: {bus: row[at] for bus, row in own.items()} for name, own in plan.output.items()},
            reactive=None if plan.reactive is None else {name: values[at] for name, values in plan.reactive.items()},
            load={name: values[at] for name, values in plan.load.items()},
            available={name: values[at] for name, values in plan.available.items()},
            follow={name: bands.at(at) for name, bands in plan.follow.items()},
            before={name: power for name, power in before.items() if power is not None},
            immovable=sorted({*fixed, *(name for name in on if not on[name])}),
            hourly_cost=(plan.step_cost[at] - peak_cost) / plan.hours[at],
            peak_cost=peak_cost,
            price={name: values[at] for name, values in plan.price.items()},
            cost=plan.step_cost[at],
            reasons={name: values[at] for name, values in plan.reasons.items() if name in plan.power or name in shed},
            warnings=warnings,
            **{table: {name: row[at] for name, row in getattr(plan, table).items()} for table in STATE_TABLES},
        )
        if at == 0 and plan.begins > plan.start:
            step.energy = step.energy_over(plan.hours[0])
        return step

    def energy_over(self, hours: float) -> dict[str, float]:
        """Return what each asset gives, and each load draws, in some hours at these set points."""
        drawn = {name: power - self.shed.get(name, 0.0) for name, power in self.load.items()}
        return {name: power * hours for name, power in (self.power | drawn).items()}

    def total_energy(self, length: timedelta) -> dict[str, float]:
        """Return the energy of the step, which has this length."""
        return self.energy_over(length / HOUR) if self.energy is None else self.energy

    def after(self, earlier: "StoredStep", units: tuple[str, str], length: timedelta, left: timedelta) -> "StoredStep":
        """Return these set points as they take over with `left` of the step to go. `units` are the old and the new."""
        unused, hours = earlier.energy_over(left / HOUR), left / HOUR
        energy = self.energy_over(hours)
        for name, total in earlier.total_energy(length).items():
            energy[name] = energy.get(name, 0.0) + convert(total - unused.get(name, 0.0), *units)
        rate = (earlier.cost or 0.0) / (length / HOUR) if earlier.hourly_cost is None else earlier.hourly_cost
        cost = (earlier.cost or 0.0) + ((self.hourly_cost or 0.0) - rate) * hours
        cost += self.peak_cost - earlier.peak_cost  # each plan's rise is from the peak before the step
        return self.model_copy(update={"energy": energy, "cost": cost})

    def replaced(self) -> "StoredStep":
        """Return what is still needed of set points that are never served again: what state and readings go by."""
        emptied: dict[str, object] = {"price": {}, "reserve": {}, "reasons": {}, "warnings": []}
        return self.model_copy(update=emptied | {"reactive": None, "energy": None})

    def packed(self) -> bytes:
        return codec.pack_text(self.model_dump_json())

    @staticmethod
    def unpacked(data: bytes) -> "StoredStep":
        return StoredStep.model_validate_json(codec.unpack_text(data))
