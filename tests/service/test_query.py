import pytest

from app.api.query import reworded
from app.api.routes.forecasts import ForecastOptions
from tests.service.harness import SITE, at, document, with_battery


@pytest.mark.parametrize(
    ("method", "path", "body", "message"),
    [
        ("POST", "/runs?apply=false", {}, "is unknown here: it belongs in the body"),
        ("POST", "/runs", {"wait": True}, "is unknown here: it belongs in the query"),
        ("POST", "/measurements?dry_run=true", {"soc": {"battery": 0.1}}, "is unknown; the query takes nothing"),
        ("DELETE", "?version=1", None, "is unknown; the query takes nothing"),
        ("DELETE", f"/forecasts?series=house&end={at(1)}", None, "is unknown; the query takes series"),
        ("DELETE", "/forecasts", None, "is required"),
        ("GET", f"/setpoints?time={at(2)}", None, "is unknown; the query takes at, area, asset, format"),
        ("GET", "/setpoints?assets=gen", None, "is unknown; did you mean 'asset'?"),
        ("PUT", "%00", {}, "must have no control characters"),
    ],
)
def test_a_request_that_is_not_understood_does_nothing_and_says_why(site, method, path, body, message):
    site.store(with_battery())
    site.forecast(house=[90] * 4)
    site.run()
    before = site.json("/journal")
    reply = site.request(method, SITE + path, json=body)
    assert (reply.status_code, [fault["message"] for fault in reply.json()["errors"]]) == (422, [message])
    assert site.json("/journal") == before


def test_every_route_of_a_network_takes_the_parameters_of_its_schema_and_no_other(site):
    site.store(with_battery())
    for path, item in site.get("/openapi.json").json()["paths"].items():
        for method, operation in item.items() if "{name}" in path else ():
            names = [parameter["name"] for parameter in operation["parameters"] if parameter["in"] == "query"]
            reply = site.request(method, path.format(name="site", id=1), params=dict.fromkeys([*names, "other"], "1"))
            assert [fault["field"] for fault in reply.json()["errors"]] == ["other"], (method, path)


def test_a_parameter_that_gets_past_a_cache_is_let_through(site):
    site.store(with_battery())
    site.run()
    assert site.json("/setpoints", _=1) == site.json("/setpoints")
    assert site.put(f"{SITE}?_=1", json=with_battery()).status_code == 200


@pytest.mark.parametrize(
    ("file", "advice"),
    [
        (f"time,other\n{at(0)},80\n{at(1)},90\n", "`?column=HEADER=SERIES`"),
        ("time,demand\n01/02/2026 00:00,80\n01/02/2026 00:15,90\n", "`?date_order=dmy|mdy`"),
        (f"time,demand\n{at(0)},80\n", "`?step_minutes=`"),
    ],
)
def test_an_uploads_errors_and_notes_name_query_parameters(site, file, advice):
    site.store(document())
    reply = site.post(f"{SITE}/forecasts", content=file).text
    assert (advice in reply, "--" in reply, "in the API" in reply) == (True, False, False)


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("give --stamps start if so, or --stamps end", "give `?stamps=start` if so, or `?stamps=end`"),
        ("but --stamps wins", "but `?stamps=` wins"),
        ("give --timezone: a fixed offset", "give `?timezone=`: a fixed offset"),
        ("unless --step-minutes (step_minutes in the API) says", "unless `?step_minutes=` says"),
        ("with --encoding cp949 or --encoding gbk", "with `?encoding=cp949` or `?encoding=gbk`"),
        ("the column '--unit' and --other x", "the column '--unit' and --other x"),
    ],
)
def test_only_a_flag_and_its_value_are_reworded(said, shown):
    assert reworded(said, ForecastOptions) == shown


def test_an_upload_of_a_meters_counts_is_refused_until_the_parameter_is_given(site):
    site.store(document())
    counts = "time,demand (kWh)\n" + "".join(f"{at(step)},{90000 + step}\n" for step in range(4))
    assert "`?energy=cumulative`" in site.post(f"{SITE}/forecasts", content=counts).json()["detail"]
    report = site.post(f"{SITE}/forecasts?energy=cumulative", content=counts).json()
    assert site.json("/forecasts")["series"]["demand"] == [60 / report["resolution_minutes"]] * 3
