"""The algebra of an interior-point step, for bounds and for second-order cones.

Each such constraint has a slack `s` and a multiplier `z`, which both lie in its cone. On the central path their product
is the barrier weight. Linearised, that condition is `dz = pull - M ds`, and the pull says how the products change.
"""

import numpy as np

from dispatch.arrays import Floats


class BoundPairs:
    """Linearises the products of slacks and multipliers that must not be negative."""

    def __init__(self, s: Floats, z: Floats) -> None:
        self._s, self._z, self._inverse = s, z, 1 / s
        self.hessian = z * self._inverse
        """The diagonal of `M`."""

    def response(self, ds: Floats) -> Floats:
        """Return `M ds`."""
        return self.hessian * ds

    def centring(self, weight: float) -> Floats:
        """Return the pull that takes each product to this barrier weight."""
        return weight * self._inverse - self._z

    def second_order(self, ds: Floats, dz: Floats) -> Floats:
        """Return the pull for the change in the products that the linearisation of this step leaves out."""
        return ds * dz * self._inverse

    def correction(self, ds: Floats, dz: Floats, least: float, most: float) -> Floats:
        """Return the pull that brings the products after this step within a range."""
        return _into_range((self._s + ds) * (self._z + dz), least, most) * self._inverse

    def blocking(self, ds: Floats, dz: Floats) -> tuple[float, float]:
        """Return the inverses of the longest steps that keep the slacks, and the multipliers, within their cones."""
        return -(ds * self._inverse).min(initial=0.0), -(dz / self._z).min(initial=0.0)


class ConePairs:
    """Does the work of `BoundPairs` for second-order cones of one size, under the scaling of Nesterov and Todd.

    Each array has a column for each cone, with the head in its first row. `W` is the scaling, and `M` is `W^-2`.
    """

    def __init__(self, s: Floats, z: Floats) -> None:
        self._z, self._s_size, self._z_size = z, np.sqrt(determinant(s)), np.sqrt(determinant(z))
        self._s_unit, self._z_unit = s / self._s_size, z / self._z_size
        self._w = (self._s_unit + mirrored(self._z_unit)) / np.sqrt(2 + 2 * _dot(self._s_unit, self._z_unit))
        self._w_inverse, self._ratio = mirrored(self._w), self._z_size / self._s_size
        self._root = np.sqrt(self._ratio)
        self._point = self._scaled_multiplier(z)
        """`W z`, which is also `W^-1 s`."""
        rows, columns = np.triu_indices(len(s))
        entries = 2 * self._w_inverse[rows] * self._w_inverse[columns]
        entries[rows == columns] += 1
        entries[0] -= 2
        self.hessian = entries * self._ratio
        """The upper triangle of each cone's `M`, row by row."""

    def response(self, ds: Floats) -> Floats:
        return self._ratio * (2 * _dot(self._w_inverse, ds) * self._w_inverse - mirrored(ds))

    def centring(self, weight: float) -> Floats:
        return mirrored(self._s_unit) * (weight / self._s_size) - self._z

    def second_order(self, ds: Floats, dz: Floats) -> Floats:
        return self._pull(_product(self._scaled_slack(ds), self._scaled_multiplier(dz)))

    def correction(self, ds: Floats, dz: Floats, least: float, most: float) -> Floats:
        product = _product(self._point + self._scaled_slack(ds), self._point + self._scaled_multiplier(dz))
        radius = _radius(product) + 1e-300
        upper, lower = _into_range(product[0] + radius, least, most), _into_range(product[0] - radius, least, most)
        change = product * ((upper - lower) / (2 * radius))
        change[0] = (upper + lower) / 2
        return self._pull(change)

    def blocking(self, ds: Floats, dz: Floats) -> tuple[float, float]:
        def of(unit: Floats, size: Floats, step: Floats) -> float:
            seen = _rotated(mirrored(unit), step)  # from where the point is on the cone's axis
            return float(((_radius(seen) - seen[0]) / size).max(initial=0.0))

        return of(self._s_unit, self._s_size, ds), of(self._z_unit, self._z_size, dz)

    def _scaled_slack(self, ds: Floats) -> Floats:
        return _rotated(self._w_inverse, ds) * self._root

    def _scaled_multiplier(self, dz: Floats) -> Floats:
        return _rotated(self._w, dz) / self._root

    def _pull(self, change: Floats) -> Floats:
        """Return the `dz` that would make this change in the products by itself."""
        point = self._point
        head = (point[0] * change[0] - _dot(point[1:], change[1:])) / (self._s_size * self._z_size)
        quotient = (change - head * point) / point[0]
        quotient[0] = head
        return self._scaled_slack(quotient)


def mirrored(vectors: Floats) -> Floats:
    """Return vectors of cones with the sign of all but their heads changed."""
    result = -vectors
    result[0] = vectors[0]
    return result


def determinant(vectors: Floats) -> Floats:
    """Return the square of each head less that of the rest, which is positive inside the cone."""
    radius = _radius(vectors)
    return np.asarray((vectors[0] - radius) * (vectors[0] + radius))


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", one, other))


def _radius(vectors: Floats) -> Floats:
    return np.sqrt(_dot(vectors[1:], vectors[1:]))


def _product(one: Floats, other: Floats) -> Floats:
    """Return the Jordan product."""
    result: Floats = one[0] * other + other[0] * one
    result[0] = _dot(one, other)
    return result


def _rotated(unit: Floats, vectors: Floats) -> Floats:
    """Apply the hyperbolic rotation that takes the cone's axis to `unit`."""
    along = _dot(unit[1:], vectors[1:])
    result: Floats = vectors + (vectors[0] + along / (1 + unit[0])) * unit
    result[0] = unit[0] * vectors[0] + along
    return result


def _into_range(products: Floats, least: float, most: float) -> Floats:
    """Return the change that brings products within a range. One that is far too large is only lowered a little."""
    return np.maximum(np.minimum(np.maximum(products, least), most) - products, -most)
