"""A network: a document that is whole and valid."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import ModelWrapValidatorHandler, ValidationError, model_validator

from dispatch.errors import InputError
from dispatch.network.parts import Contents
from dispatch.network.validation import checked

if TYPE_CHECKING:
    from dispatch.assets.converters import Converter
    from dispatch.assets.generators import Generator
    from dispatch.assets.grids import Grid
    from dispatch.assets.loads import Load
    from dispatch.assets.renewables import Renewable
    from dispatch.assets.shiftable_loads import ShiftableLoad
    from dispatch.assets.storage import Storage


class Network(Contents):
    """A whole, valid document. However it is built, all its faults are raised together."""

    if TYPE_CHECKING:  # the lists come from the kinds, which a type checker cannot follow
        generators: tuple[Generator, ...] = ()
        storage: tuple[Storage, ...] = ()
        grids: tuple[Grid, ...] = ()
        renewables: tuple[Renewable, ...] = ()
        loads: tuple[Load, ...] = ()
        shiftable_loads: tuple[ShiftableLoad, ...] = ()
        converters: tuple[Converter, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _whole(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        return checked(cls, data, handler)


def parse_network(data: Any) -> Network:
    """Return the network that `data` describes. Raises `InputError` with every fault, each with object and field."""
    if not isinstance(data, Mapping | Network):
        raise InputError("a network document must be an object, with `name`, `unit` and `buses`")
    try:
        return Network.model_validate(data)
    except ValidationError as error:
        raise error.errors()[0]["ctx"]["error"] from None
