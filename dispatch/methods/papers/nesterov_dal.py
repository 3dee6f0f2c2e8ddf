"""The accelerated form of `dal`: Algorithm 4 of Ananduta, Ocampo-Martinez and Nedić."""

from collections.abc import Iterator

from dispatch.methods.papers.dal import Dal
from dispatch.methods.papers.momentum import nesterov_momenta


class NesterovDal(Dal):
    """Adds Nesterov's momentum to the multipliers. As printed it tends to 1 and the rounds diverge, so it is capped."""

    def momenta(self) -> Iterator[float]:
        return (min(momentum, self.settings.momentum_cap) for momentum in nesterov_momenta())
