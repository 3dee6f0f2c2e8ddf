"""SimBench's profiles, in its layout and with numbers of our own."""

import json

import pytest

from app.cli import main
from dispatch import InputError
from dispatch.formats.networks import import_network
from dispatch.quantities import Series
from tests.networks.samples import CASE, frame, imported, mentions, pandapower

AUTUMN = [f"30.10.2016 {time}" for time in ("01:00", "02:00", "02:00", "03:00")]
LOAD = {"name": "farm", "bus": 0, "p_mw": 2, "q_mvar": 1, "scaling": 0.5, "profile": "L1-A"}
WIND = {"name": "mill", "bus": 0, "p_mw": 3, "profile": "WP1"}


def simbench(times=AUTUMN, wind=(0.1, 0.2, -1e-5, 0.0), **tables):
    def table(**columns):
        rows = zip(times, *columns.values(), strict=False)
        return frame([dict(zip(["time", *columns], row, strict=True)) for row in rows])

    profiles = {
        "load": table(**{"L1-A_qload": [0.4, 0.3, -0.2, 0.1], "L1-A_pload": [0.5, 0.6, 0.7, 0.8]}),
        "renewables": table(WP1=wind, PV1=[0] * 4),
        "powerplants": table(pp_1=[1, 0.5, 0.5, 1]),
        "storage": frame([]),
    }
    return pandapower(**{"bus": [{"vn_kv": 20}], "load": [LOAD], "sgen": [WIND], "profiles": profiles} | tables)


def with_profiles(text):
    return import_network(text.encode(), with_profiles=True)


def test_a_plan_is_two_commands_and_has_the_reactive_profile_too(tmp_path, capsys):
    source, network, forecast = (str(tmp_path / name) for name in ("grid.json", "network.json", "profiles.csv"))
    (tmp_path / "grid.json").write_text(simbench())
    assert main(["import", source, "--flow-model", "lindistflow", "-o", network, "--forecast", forecast]) == 0
    assert "3 series from 2016-10-29T23:00:00Z to 2016-10-30T03:00:00Z" in capsys.readouterr().out

    assert main(["solve", network, forecast, "--horizon", "4", "--method", "central", "--json"]) == 0

    printed = capsys.readouterr()
    plan = json.loads(printed.out)
    assert (plan["status"], printed.err) == ("optimal", "")
    assert plan["power"]["ext_grid0"] == pytest.approx([0.2, 0.0, 0.7, 0.8], abs=1e-4)
    assert plan["reactive"]["ext_grid0"] == pytest.approx([0.2, 0.15, -0.1, 0.05], abs=1e-4)


def test_the_network_gets_a_day_of_the_profiles_steps_in_german_time():
    result = with_profiles(simbench([f"27.03.2016 {time}" for time in ("01:30", "01:45", "03:00", "03:15")]))
    assert (result.network.step_minutes, result.network.horizon, result.network.timezone) == (15, 96, "Europe/Berlin")
    assert result.forecast.start.isoformat() == "2016-03-27T00:30:00+00:00"
    assert mentions(result, "negative values", "WP1")
    assert not mentions(result, "--forecast")


def test_what_is_fixed_follows_its_profile_and_what_is_dispatched_does_not():
    unit = {"bus": 0, "p_mw": 4, "profile": "pp_1"}
    result = with_profiles(
        simbench(
            gen=[unit, unit | {"max_p_mw": 5}, unit | {"max_p_mw": 5, "profile": "WP1"}],
            load=[LOAD | {"profile": None}],
        )
    )
    plant, wind = Series(series="pp_1", scale=4), Series(series="WP1", scale=4)
    assert [(own.min, own.max) for own in result.network.generators] == [(plant, plant), (0, 5), (0, wind)]
    assert result.network.loads[0].power == 1
    assert mentions(result, "which are dispatched", "gen1")


def test_a_unit_that_its_limits_pin_away_from_its_output_keeps_them():
    unit = {"bus": 0, "p_mw": 4, "min_p_mw": 5, "max_p_mw": 5, "profile": "pp_1"}
    (generator,) = with_profiles(simbench(gen=[unit])).network.generators
    assert (generator.min, generator.max) == (5, 5)


def test_unasked_the_profiles_are_left_out_with_the_flag_that_brings_them():
    result = imported(simbench())
    assert (result.forecast, result.network.horizon, result.network.loads[0].power) == (None, 1, 1)
    assert mentions(result, "--forecast")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (simbench(load=[LOAD | {"profile": "H0"}]), "table load, index 0: its profile 'H0_pload' is not among"),
        (simbench([*AUTUMN[:2], *AUTUMN[3:]]), "'30.10.2016 03:00' in row 3, where 30.10.2016 02:00 is due"),
        (simbench([1, 2, 3, 4]), "written like 31.01.2016 13:15"),
        (simbench(wind=[0, "calm", 0, 0]), "'WP1' of renewables has 'calm' in row 2"),
        (simbench(wind=[0, 0]), "other times"),
        (pandapower(), "no element of the network follows a profile"),
        (CASE, "no profiles"),
    ],
    ids=range(7),
)
def test_profiles_that_cannot_be_trusted_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        with_profiles(text)


@pytest.mark.parametrize("name", ["grid.json", "network.json"])
def test_the_forecast_overwrites_neither_the_original_nor_the_document(tmp_path, name):
    (source := tmp_path / "grid.json").write_text(simbench())
    assert main(["import", str(source), "-o", str(tmp_path / "network.json"), "--forecast", str(tmp_path / name)]) == 2
    assert (list(tmp_path.iterdir()), source.read_text()) == ([source], simbench())
