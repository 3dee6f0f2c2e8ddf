"""Conditional writes (RFC 9110), by which an edit is kept from overwriting one that its author has not seen."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Header, Request

from app.api import replies
from app.errors import ServiceError

CONDITIONAL = {"x-conditional": True}
"""As the `openapi_extra` of a write that checks its `Condition`. Any other write refuses a request that has one."""


class PreconditionFailedError(ServiceError):
    """`If-Match` or `If-None-Match` does not hold, or this route cannot check it. Nothing was changed."""

    status = 412


@dataclass(frozen=True)
class Precondition:
    """The ETags in `If-Match` and `If-None-Match`, each None if its header is absent."""

    match: list[str] | None
    none_match: list[str] | None

    @staticmethod
    def of(request: Request) -> "Precondition":
        return Precondition(replies.listed(request, "if-match"), replies.listed(request, "if-none-match"))

    def __bool__(self) -> bool:
        return self.match is not None or self.none_match is not None

    def check(self, what: str, *bodies: bytes) -> None:
        """Refuse the write unless the condition holds. `bodies` are what a GET gives for `what`, if it exists.

        Call it under the write's own lock, so that nothing can change in between.
        """
        tags = {"*", *map(replies.entity_tag, bodies)} if bodies else set()
        if self.match is not None and tags.isdisjoint(self.match):
            cause = "has another ETag than If-Match gives: read it again" if bodies else "does not exist for If-Match"
            raise PreconditionFailedError(f"{what} {cause}")
        if not tags.isdisjoint(tag.removeprefix("W/") for tag in self.none_match or ()):
            raise PreconditionFailedError(f"{what} exists as If-None-Match rules out")


def refuse_condition(request: Request) -> None:
    """Refuse a conditional write to a route that has no ETag to compare: ignoring the condition would be unsafe."""
    condition = Precondition.of(request)
    if condition.match not in (None, ["*"]) or condition.none_match is not None:
        raise PreconditionFailedError("this route has no ETag to compare: send it without If-Match or If-None-Match")


async def _condition(
    request: Request,
    if_match: Annotated[str | None, Header(description="Go ahead only if a GET would give this ETag.")] = None,
    if_none_match: Annotated[str | None, Header(description="`*`: go ahead only if there is none yet.")] = None,
) -> Precondition:
    return Precondition.of(request)  # the parameters are for the schema, and would miss a repeated header


Condition = Annotated[Precondition, Depends(_condition)]
