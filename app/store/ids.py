"""The check of the ids that a request names."""

import difflib
from collections.abc import Collection, Iterator

from dispatch import Fault

_SUGGESTION_LIMIT = 20  # finding the nearest name is slow


def unknown_ids(place: str, given: Collection[str], known: Collection[str], kind: str) -> Iterator[Fault]:
    """Yield a fault for each id that the network does not have."""
    for count, name in enumerate(name for name in given if name not in known):
        nearest = difflib.get_close_matches(name, known, n=1) if count < _SUGGESTION_LIMIT else []
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        yield Fault(f"the network has no {kind} {name!r}{hint}", place, name)
