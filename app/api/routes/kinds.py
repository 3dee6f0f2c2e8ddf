"""The kinds of asset, described so that a client can show one that it has never heard of."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from app.api import replies
from app.api.routing import GuardedRoute
from dispatch.assets import KINDS, STATE_TABLES
from dispatch.assets.base.asset import Measure
from dispatch.assets.base.fleet import Role

router = APIRouter(prefix=replies.PREFIX, tags=["service"], route_class=GuardedRoute)


class StateDescription(BaseModel):
    """A state variable, which each asset of a kind has at the end of every step."""

    name: str = Field(
        description="Its table, by asset id, in runs, set points and history. An old run may lack the table, and"
        " several kinds may share it. An asset may have no value in it, or several, under `ID`, `ID#2` and so on."
    )
    label: str = Field(description="What a person calls it.")
    measure: Measure = Field(
        description="A `share` lies between 0 and 1, a `power` is in the network's unit, an `energy` is in that unit"
        " times hours, and a `number` has no unit."
    )
    weight: str | None = Field(
        description="The asset's field that weights the mean of a share over assets. Null: they count alike."
    )


class KindDescription(BaseModel):
    """A kind of asset."""

    name: str = Field(description="Its list in the network document.")
    singular: str = Field(description="What the `kind` column of the API's CSV files calls one such asset.")
    one: str = Field(description="The label of one such asset.")
    many: str = Field(description="The label of all such assets together.")
    role: Role = Field(
        description="`firm` generation can be counted on, and `variable` generation follows the weather. `stored` gives"
        " back what it took. `external` is a connection to the outside. `consuming` draws power on a set point, which"
        " is negative; an asset with `outputs` also feeds those buses. `demand` has no set point: it is in the"
        " tables of load, and of what is unserved or shed. Several kinds may share a role."
    )
    state: list[StateDescription] = Field(description="Its state variables.")


class KindList(BaseModel):
    items: list[KindDescription]


@router.get("/kinds")
async def list_kinds() -> KindList:
    """The kinds of asset that a network may hold. Every key gets the same reply."""
    return KindList(items=_described())


def _described() -> list[KindDescription]:
    described = []
    for kind in KINDS.values():
        state = [
            StateDescription(**vars(own) | {"label": own.label[:1].upper() + own.label[1:]})
            for own in kind.asset.state
            if own.name in STATE_TABLES
        ]
        described.append(KindDescription(**vars(kind), state=state))
    return described
