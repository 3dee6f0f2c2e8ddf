import pytest

from tests.service.harness import SITE, at, document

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
