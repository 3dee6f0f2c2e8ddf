"""Everything that one run is planned from. The solver gets exactly this, so a download replays the run."""

import base64
import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
from pydantic import (
    AwareDatetime,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    field_serializer,
    field_validator,
)

from dispatch import Fault, Forecast, Hold, InputError, Network, Options, Plan, Planner, Session, State
from dispatch.assets.base.asset import POWER
from dispatch.assets.base.feedback import Feedback
from dispatch.assets.base.inputs import state_in
from dispatch.control.running import without_output_if_off
from dispatch.fields import Part


class ForecastData(Part):
    """A forecast in its JSON form. A null is a gap."""

    start: AwareDatetime
    step_minutes: int = Field(ge=1, le=1440)
    series: dict[str, list[float | None]]

    @classmethod
    def of(cls, forecast: Forecast) -> Self:
        series = {
            name: [None if math.isnan(value) else value for value in values.tolist()]
            for name, values in forecast.series.items()
        }
        return cls(start=forecast.start, step_minutes=forecast.step // timedelta(minutes=1), series=series)

    def forecast(self) -> Forecast:
        series = {name: np.array(values, dtype=float) for name, values in self.series.items()}
        return Forecast(self.start, timedelta(minutes=self.step_minutes), series)


class Circumstances(Part):
    """A run's inputs but for the network, which is stored once for all the runs of its version."""

    format: Literal["tieline-run"] = "tieline-run"
    start: AwareDatetime
    begins: AwareDatetime | None = Field(None, description="The instant to plan from, in the step at `start`.")
    feedback: Feedback = Feedback()
    options: Options = Options()
    state: State = State()
    holds: tuple[Hold, ...] = ()
    sessions: tuple[Session, ...] = Field((), exclude_if=lambda value: not value)
    forecast: ForecastData | None = None
    warm_start: str | None = Field(None, description="In base64.")

    @field_serializer("options", mode="wrap")
    def _without_cluster(self, options: Options, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Leave out hosts and keys, since these inputs are handed on. With no return type, the schema stays."""
        return {name: value for name, value in dump(options).items() if name != "cluster"}

    @field_validator("warm_start")
    @classmethod
    def _is_base64(cls, text: str | None) -> str | None:
        base64.b64decode(text or "", validate=True)
        return text

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        """Read stored inputs. Raises `InputError` with every fault."""
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            raise _input_error("the run's inputs are not valid", error) from None

    def local_options(self, overrides: Mapping[str, Any] | None = None) -> Options:
        """Return the options with `overrides` in place. The inputs never choose where a plan is made."""
        try:
            return Options.model_validate(
                self.options.model_dump(exclude={"engine", "cluster"}) | dict(overrides or {})
            )
        except ValidationError as error:
            raise _input_error("the options are not valid", error) from None

    def warm_bytes(self) -> bytes | None:
        """Return the warm start as a planner takes it."""
        return base64.b64decode(self.warm_start) if self.warm_start else None

    def plan_with(self, planner: Planner) -> Plan:
        forecast, start = self.forecast.forecast() if self.forecast else None, self.begins or self.start
        rest = self.begins is not None
        return planner.plan(
            forecast, start, self.state, self.holds, sessions=self.sessions, rest_of_step=rest, feedback=self.feedback
        )

    def ramping(self, network: Network) -> dict[str, float | None]:
        """Return the output before the plan of each asset with a ramp, where that is known."""
        ramped = (asset for _, asset in network.assets() if asset.ramp_rate() is not None)
        return {own.id: without_output_if_off(own, state_in(vars(self.state), own)).get(POWER.name) for own in ramped}


class RunInputs(Circumstances):
    """A run's exact inputs. `tieline solve FILE` replays them."""

    network: Network

    @field_serializer("network")
    def _as_written(self, network: Network) -> Any:
        return network.to_document()

    @classmethod
    def parse(cls, data: Any) -> Self:
        """The inputs in a decoded file. Raises `InputError` with every fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise _input_error("the run's inputs are not valid", error) from None

    def planner(self, overrides: Mapping[str, Any] | None = None) -> Planner:
        """Return a planner for these inputs. `overrides` are fields of `Options`."""
        return Planner(self.network, self.local_options(overrides), self.warm_bytes())

    def solve(self, overrides: Mapping[str, Any] | None = None) -> Plan:
        """Return the plan that these inputs give."""
        with self.planner(overrides) as planner:
            return self.plan_with(planner)


def _input_error(message: str, error: ValidationError) -> InputError:
    faults = [Fault(fault["msg"], field=".".join(map(str, fault["loc"])) or None) for fault in error.errors()]
    return InputError(message, faults)
