"""What the document says of some assets, as arrays. It is worked out once, and serves plan after plan."""

from collections.abc import Mapping, Sequence
from operator import attrgetter

import numpy as np

from dispatch.arrays import Floats, column, read_only
from dispatch.assets.base.asset import Asset
from dispatch.quantities import Quantities


class Sheet:
    """A data sheet with a row per asset. Plans share its arrays, so they are read-only.

    A field inside another is named by its path, such as `cost.linear`.
    """

    def __init__(self, assets: Sequence[Asset], bus_index: Mapping[str, int]) -> None:
        self.assets, self.ids = assets, [asset.id for asset in assets]
        self.row = {name: at for at, name in enumerate(self.ids)}
        self.bus = read_only(np.array([bus_index[asset.bus] for asset in assets], np.intp))
        self._columns: dict[tuple[str, float], Floats] = {}
        self._quantities: dict[str, Quantities] = {}

    def column(self, field: str, missing: float = np.nan) -> Floats:
        """Return a number of each asset, shaped to broadcast over the steps. `missing` stands for None."""
        if (key := (field, missing)) not in self._columns:
            self._columns[key] = read_only(column(map(attrgetter(field), self.assets), missing))
        return self._columns[key]

    def quantities(self, field: str) -> Quantities:
        """Return a quantity of each asset."""
        if field not in self._quantities:
            self._quantities[field] = Quantities(list(map(attrgetter(field), self.assets)))
        return self._quantities[field]
