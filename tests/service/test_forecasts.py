from datetime import timedelta

import pytest

from app.store import forecasts
from dispatch import Forecast
from tests.service.harness import NOON, SITE, at, document, steady

PATH = f"{SITE}/forecasts"
CSV = f"time,demand\n{at(0)},80\n{at(1)},90\n"


@pytest.fixture(autouse=True)
def network(site):
    site.store(document())


@pytest.mark.parametrize(
    "sent", [{"content": CSV}, {"files": {"file": ("day.csv", CSV)}}, {"files": {"file": (None, CSV)}}]
)
def test_a_file_is_taken_raw_or_from_a_form(site, sent):
    report = site.post(PATH, **sent).json()
    assert (report["series"], report["start"], report["end"], report["dry_run"]) == (["demand"], at(0), at(2), False)
    assert site.json("/forecasts") == {"start": at(0), "step_minutes": 15, "series": {"demand": [80, 90]}}
    assert site.get(PATH, headers={"Accept": "text/csv"}).text == CSV


def test_the_newest_upload_wins_step_by_step_across_midnight_and_its_gaps_erase_nothing(site):
    site.forecast(46, demand=[1, 2, 3, 4])
    site.forecast(47, demand=[20, None, 40, 50])
    assert site.json("/forecasts")["series"] == {"demand": [1, 20, 3, 40, 50]}
    assert site.json("/forecasts", start=at(45), end=at(48))["series"] == {"demand": [None, 1, 20]}


def test_the_readers_options_are_query_parameters(site):
    text = "when,Total\n2026-06-01 14:15,0.08\n2026-06-01 14:30,0.09\n"
    options = {"timezone": "Europe/Berlin", "stamps": "end", "unit": "MW", "column": "Total=demand"}
    assert site.post(PATH, content=text, params=options).is_success
    assert site.json("/forecasts") == {"start": at(0), "step_minutes": 15, "series": {"demand": [80, 90]}}


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        ({"content": CSV, "params": {"dry_run": True}}, 200),
        ({"content": f"{CSV}{at(2)},inf\n"}, 422),
        ({"content": CSV.replace("demand", "other")}, 422),
        ({"content": CSV, "params": {"timezone": "Mars"}}, 422),
        ({"files": {"file": CSV}, "data": {"dry_run": "true"}}, 422),
        ({"content": CSV, "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, 422),
    ],
)
def test_nothing_is_stored_by_a_dry_run_or_a_refusal(site, sent, status):
    assert site.post(PATH, **sent).status_code == status
    assert site.json("/forecasts")["series"] == {}


def test_series_are_deleted_all_or_none(site):
    site.forecast(demand=[80])
    assert site.delete(PATH, params={"series": ["demand", "other"]}).status_code == 404
    assert site.delete(PATH).status_code == 422
    assert site.json("/forecasts")["series"] == {"demand": [80]}
    assert site.delete(PATH, params={"series": "demand"}).status_code == 204
    assert site.json("/forecasts")["series"] == {}


def test_stored_values_follow_a_change_of_step_and_keep_their_energy(site):
    site.forecast(demand=[10, 20, 30, 60])
    site.store(document(step_minutes=30))
    assert site.json("/forecasts")["series"] == {"demand": [15, 45]}


def test_kilowatts_are_never_read_as_megawatts(site):
    site.forecast(demand=[80] * 4)
    assert "set aside" in " ".join(site.store(document(unit="MW"))["notes"])
    assert site.run()["status"] == "failed"


def test_a_gap_is_filled_from_the_days_before(site):
    site.forecast(-3 * 96, demand=[70, 71, 72, 73])
    site.forecast(demand=[80, 81])
    run = site.run()
    assert run["load"]["house"] == [80, 81, 72, 73]
    assert [warning["code"] for warning in run["warnings"]] == ["forecast_filled"]


def store(site, minute, length, values):
    forecast = Forecast(NOON + timedelta(minutes=minute), timedelta(minutes=length), {"demand": values})
    with site.service.change("site") as change:
        forecasts.store(change, forecasts.Upload.of(forecast.resample(15), 15))
    return site.json("/forecasts")["series"]["demand"]


@pytest.mark.parametrize("first", [0, 47], ids=["noon", "across midnight"])
def test_minutes_replace_only_themselves_however_often_they_are_sent(site, first):
    site.forecast(first, demand=[100, 100, 0.1])
    for _ in range(2):
        assert store(site, first * 15 + 14, 1, [400, 250]) == [pytest.approx(120), pytest.approx(110), 0.1]
    assert store(site, first * 15, 7, [400, 400])[0] == 400
    site.forecast(first, demand=[50, 60])
    assert site.json("/forecasts")["series"]["demand"] == [50, 60, 0.1]


def test_a_step_that_arrives_in_pieces_is_their_mean(site):
    assert store(site, 0, 5, [30]) == [30]
    assert store(site, 5, 10, [60]) == [pytest.approx(50)]
    assert store(site, 0, 0.5, [180, 180]) == [pytest.approx(60)]


def test_a_plan_says_that_a_series_ran_out_days_ago(site):
    site.store(steady())
    site.forecast(-9 * 96, house=[70])
    assert [(warning["code"], warning["subject"]) for warning in site.run()["warnings"]] == [
        ("fixed_power_used", "house")
    ]
    site.delete(PATH, params={"series": "house"})
    assert site.run()["status"] == "optimal"


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("application/json;q=0.5, text/csv", "text/csv"),
        ("text/csv;q=0.2, application/json", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("text/csv;q=0.9, */*", "application/json"),
        ("*/*, TEXT/CSV; charset=utf-8", "text/csv"),
        ("text/*, application/json; q=0.1", "text/csv"),
        ("application/json;q=0, */*", "text/csv"),
        ("text/csv, application/json", "text/csv"),
        ("application/json, text/csv", "application/json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "application/json"),
        ("text/csvx, ;;q=,", "application/json"),
    ],
)
def test_accept_is_read_with_its_q_values(site, accept, media_type):
    assert site.get(PATH, headers={"Accept": accept}).headers["content-type"].partition(";")[0] == media_type


def test_an_upload_of_two_minutes_replaces_two_minutes(site):
    site.forecast(demand=[100, 100])
    assert site.post(PATH, content="time,demand\n2026-06-01T12:14Z,400\n2026-06-01T12:15Z,250\n").is_success
    assert site.json("/forecasts")["series"]["demand"] == pytest.approx([120, 110])


def test_a_series_is_deleted_only_as_it_was_seen(site):
    site.forecast(demand=[80])
    path = f"{PATH}?series=demand"
    seen = site.get(path).headers["etag"]
    site.forecast(demand=[90])
    assert site.delete(path, headers={"If-Match": seen}).status_code == 412
    assert site.delete(path, headers={"If-Match": site.get(path).headers["etag"]}).status_code == 204
