"""How a method says that it does not suit a network."""

from collections.abc import Collection

from dispatch.errors import InputError
from dispatch.network.document import Network

DIVERGED = 1e7
"""A scaled price beyond this is no price: the rounds have diverged, or the limits conflict."""
ALTERNATIVES = "use accelerated-dal or central"


def unsuitable(method: str, reason: str) -> InputError:
    """Return the error that refuses a network, and names the methods that suit every network."""
    return InputError(f"the method {method} does not suit this network: {reason}; {ALTERNATIVES}")


def require_flow_models(network: Network, allowed: Collection[str], method: str, reason: str) -> None:
    """Refuse a network in which some area follows another flow model."""
    for area, model in network.area_flow_models().items():
        if model not in allowed:
            raise unsuitable(method, f"{reason} (area {area} follows {model})")
