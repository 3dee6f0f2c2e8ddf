"""What a test needs to play a gateway."""

from tests.service.harness import NOON

GRID = {"id": "grid", "bus": "b", "import_max": 200, "import_price": 0.3}


PV = {"id": "pv", "bus": "b", "power": {"series": "sun"}}


def begin(site, network, **series):
    site.clock.now = NOON
    site.store(network)
    if series:
        site.forecast(**series)
    return site.run()


def post(site, after=0, **reading):
    site.clock.advance(seconds=after)
    return site.create("/measurements", **reading)


def replanned(site):
    """The run that the readings earn, once `replan_seconds` have passed."""
    before = len(site.runs())
    site.clock.advance(seconds=31)
    site.settle()
    assert [run["trigger"] for run in site.runs()[before:]] == ["update"]
    return site.json("/runs/latest")


def alarms(site):
    return [(alarm["code"], alarm["subject"]) for alarm in site.json("/setpoints")["alarms"]]


def ramped(**fields):
    return {"id": "gen", "bus": "a", "max": 100, "cost": {"linear": 0.1}} | fields
