"""How long to wait for a worker."""

_MARGIN = 4.0
_MEMORY = 0.8
"""The share of the slowest answer that is still remembered a round later."""
_SET_UP_SECONDS = 5.0
_SET_UP_SECONDS_PER_VARIABLE = 1e-4


class Pace:
    """A round's deadline: a few times the slowest recent answer, late ones too, and at least `least` seconds."""

    def __init__(self, least: float) -> None:
        self._least, self._slowest = least, 0.0

    @property
    def deadline(self) -> float:
        return max(self._least, _MARGIN * self._slowest)

    def answered_in(self, seconds: float) -> None:
        self._slowest = max(self._slowest, seconds)

    def round_complete(self) -> None:
        self._slowest *= _MEMORY


def set_up_seconds(variables: int) -> float:
    """Return the further time allowed to a round that brings new programs, which may have to be solved from scratch."""
    return _SET_UP_SECONDS + _SET_UP_SECONDS_PER_VARIABLE * variables
