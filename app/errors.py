"""What the service refuses, beside bad input. Each class is one HTTP status."""

from typing import ClassVar

from dispatch.errors import TielineError


class ServiceError(TielineError):
    """A request that cannot be met. The docstring of each subclass is its description in the OpenAPI schema."""

    status: ClassVar[int]
    headers: ClassVar[dict[str, str]] = {}


class UnauthorizedError(ServiceError):
    """A key is needed, and none was sent, or it is unknown or revoked."""

    status = 401
    headers: ClassVar[dict[str, str]] = {"WWW-Authenticate": "Bearer"}


class ForbiddenError(ServiceError):
    """The key's role or network does not allow this, or a service with no keys was called from elsewhere."""

    status = 403


class NotFoundError(ServiceError):
    """There is no such thing."""

    status = 404


class ConflictError(ServiceError):
    """The network or the run is not in a state that allows this."""

    status = 409


class TooLargeError(ServiceError):
    """The body is past the size limit."""

    status = 413


class BusyError(ServiceError):
    """Too many runs are waiting."""

    status = 429
    headers: ClassVar[dict[str, str]] = {"Retry-After": "5"}


class UnavailableError(ServiceError):
    """The database is away, locked or full, or the service is not ready."""

    status = 503
    headers: ClassVar[dict[str, str]] = {"Retry-After": "2"}
