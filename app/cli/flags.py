"""Groups of flags that several commands share."""

import functools
import inspect
from collections.abc import Callable

Command = Callable[..., None]


def with_flags(parameter: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """Give a command each flag of `build` in place of its `parameter`, which gets what `build` makes of them."""
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        own = [part for part in inspect.signature(command, eval_str=True).parameters.values() if part.name != parameter]
        parameters = [part.replace(kind=part.KEYWORD_ONLY) for part in (*own, *flags.values())]

        @functools.wraps(command)
        def wrapper(**given: object) -> None:
            built = build(**{name: given.pop(name) for name in flags if name in given})
            command(**given, **{parameter: built})

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {part.name: part.annotation for part in parameters}
        return wrapper

    return decorate
