"""A check for any kind of asset: that its equations, its reported cost and its state tell one story."""

from datetime import timedelta

from pytest import approx

from dispatch import Hold, Options, Planner, advance, parse_network, plan
from dispatch.assets import STATE_TABLES

CENTRAL = Options(method="central")


def assert_parts_agree(network, forecast, asset):
    """The network's plan must be optimal, run the asset, and have no ramp and no worth that is not money."""
    best = plan(network, forecast, options=CENTRAL)
    size = max(map(abs, best.power[asset]))
    assert best.status == "optimal", best.warnings
    assert size > 0, f"{asset} never runs: check the sign of the terms that build returns"
    tolerance = 1e-4 * sum(map(abs, best.step_cost))

    with Planner(network, CENTRAL) as planner:
        for step, power in enumerate(best.power[asset]):
            for moved in power - size / 5, power + size / 5:
                hold = Hold(asset=asset, start=best.time(step), end=best.time(step + 1), power=moved)
                held = planner.plan(forecast, None, None, [hold])
                cheaper = held.status == "optimal" and held.cost < best.cost - tolerance
                assert not cheaper, f"{moved:g} in step {step} costs less: build and hourly_cost disagree"

    third = timedelta(minutes=network.step_minutes / 3)
    for step in range(best.steps):
        inside = advance(network, None, best, best.time(step) + third)
        rest = best.model_copy(update={"start": best.time(step), "steps": 1, "hours": [2 * best.hours[step] / 3]})
        rest.power = {name: row[step : step + 1] for name, row in best.power.items()}
        for name in (name for name in STATE_TABLES if asset in getattr(best, name)):
            reached = getattr(advance(network, inside, rest), name)[asset]
            assert reached == approx(getattr(best, name)[asset][step]), "advance does not add up over parts of a step"

    finer = {"step_minutes": network.step_minutes // 3, "horizon": 3 * network.horizon - 2}
    short = plan(network, forecast, best.start + 2 * third, CENTRAL, rest_of_step=True)
    whole = plan(parse_network(network.to_document() | finer), forecast, best.start + 2 * third, CENTRAL)
    assert short.cost == approx(whole.cost, abs=tolerance), "build does not heed the length of a short step"
