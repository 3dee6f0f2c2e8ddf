"""Power between the two units, for what was stored before a network changed its own."""

_KILOWATTS = {"kW": 1.0, "MW": 1000.0}


def convert(power: float, unit: str, wanted: str) -> float:
    """The same physical power in another unit."""
    return power if unit == wanted else power * _KILOWATTS[unit] / _KILOWATTS[wanted]
