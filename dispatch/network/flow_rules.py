"""What each flow model needs of the lines."""

from collections.abc import Iterator

from dispatch.errors import Fault
from dispatch.network.document import Network
from dispatch.network.rules import label


def flow_faults(network: Network, whole: bool) -> Iterator[Fault]:
    """Lines that the flow models cannot use. Unless the network is `whole`, any field may be `rules.UNKNOWN`."""
    areas, models = network.bus_areas(), network.area_flow_models()
    for line in network.lines:
        ends = {models[areas[bus]] for bus in (line.from_bus, line.to_bus) if bus in areas}
        if ends == {"dc"} and line.x is None:
            yield Fault("the dc flow model needs a reactance (0 for a closed switch)", "lines", label(line), "x")
