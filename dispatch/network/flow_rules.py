"""What each flow model needs of the lines."""

from collections.abc import Iterator, Mapping, Sequence

from dispatch.assets.base.asset import Source
from dispatch.errors import Fault
from dispatch.network.graphs import Edge, Forest, cliques
from dispatch.network.parts import AC_MODELS, Contents, Line
from dispatch.network.rules import label

RADIAL_MODELS = ("lindistflow", "socp")
MAX_SDP_ENTRIES = 5_000_000
"""The dense blocks that the cones of `sdp` put into the solver's matrix, over all steps. Time goes with them."""
_LINES_NAMED = 40


def flow_faults(network: Contents, whole: bool) -> Iterator[Fault]:
    """Yield the lines that the flow models cannot use. Unless the network is `whole`, any field may be `UNKNOWN`."""
    models = network.bus_flow_models()
    lines = [line for line in network.lines if line.from_bus in models and line.to_bus in models]
    for line in lines:
        ends = {models[line.from_bus], models[line.to_bus]}
        if ends == {"dc"} and line.x is None:
            yield Fault("the dc flow model needs a reactance (0 for a closed switch)", "lines", label(line), "x")
        elif ends.issubset(AC_MODELS):
            model = min(ends, key=AC_MODELS.index)
            for field, value, name in (("r", line.r, "resistance"), ("x", line.x, "reactance")):
                if value is None:
                    message = f"the {model} flow model needs a {name} (r and x are 0 for a closed switch)"
                    yield Fault(message, "lines", label(line), field)
    if set(models.values()).isdisjoint(AC_MODELS):
        return
    yield from _loops([line for line in lines if line.from_bus != line.to_bus], models)
    if whole:
        yield from _reactive_limits(network)
        meshed = [line for line in lines if models[line.from_bus] == models[line.to_bus] == "sdp"]
        if excess := sdp_excess(_edges(meshed, models), network.horizon):
            yield Fault(excess, "network", None, "flow_model")


def sdp_excess(edges: Sequence[Edge], steps: int) -> str | None:
    """Say why these lines are too many for `sdp` over so many steps, if they are."""
    entries = 0
    for clique in cliques(edges):
        entries += (len(clique) * (2 * len(clique) - 1)) ** 2 * (len(clique) > 2)
        if entries > MAX_SDP_ENTRIES:
            return f"{len(edges):,} lines, meshed as these are, are too many for sdp even over one step: use dc"
    if entries * steps > MAX_SDP_ENTRIES:
        return (
            f"sdp can plan these {len(edges):,} lines over a horizon of {MAX_SDP_ENTRIES // entries:,} at most, "
            f"not {steps:,}: shorten the horizon, or use dc"
        )
    return None


def _edges(lines: Sequence[Line], buses: Mapping[str, str]) -> list[Edge]:
    index = {bus: at for at, bus in enumerate(buses)}
    return [(index[line.from_bus], index[line.to_bus]) for line in lines]


def _loops(lines: Sequence[Line], models: Mapping[str, str]) -> Iterator[Fault]:
    """Refuse a loop unless it lies wholly under `dc` or under `sdp`, or passes an area whose flows are free."""

    def ends(line: Line) -> set[str]:
        return {models[line.from_bus], models[line.to_bus]}

    def radial(line: Line) -> bool:
        return ends(line) not in ({"dc"}, {"sdp"})

    bound = sorted((line for line in lines if ends(line) <= {"dc", *AC_MODELS}), key=radial)
    forest = Forest(len(models), _edges(bound, models))
    for closing in (at for at in forest.closing if radial(bound[at])):
        loop = [bound[at] for at in forest.loop(closing)]
        names = ", ".join(str(label(line)) for line in loop[:_LINES_NAMED])
        names += f" and {len(loop) - _LINES_NAMED:,} more" if len(loop) > _LINES_NAMED else ""
        under = sorted({model for line in loop for model in ends(line)}.intersection(RADIAL_MODELS))
        cause = f"{under[0]} is for radial networks" if under else "dc and sdp areas share no angles"
        message = f"closes a loop (lines {names}), but {cause}: open the loop, or put all of it under sdp or dc"
        yield Fault(message, "lines", label(loop[0]))


def _reactive_limits(network: Contents) -> Iterator[Fault]:
    for kind, asset in network.assets():
        if isinstance(asset, Source) and asset.apparent_max is not None:
            for field, least in (
                ("reactive_min", asset.reactive_min or 0),
                ("reactive_max", -(asset.reactive_max or 0)),
            ):
                if least > asset.apparent_max:
                    yield Fault(f"asks for more than apparent_max ({asset.apparent_max:g})", kind, asset.id, field)
