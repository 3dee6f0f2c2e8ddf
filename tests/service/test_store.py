"""Migrations, retention and backup."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from pytest import approx
from sqlalchemy import MetaData, create_engine, func, select
from sqlalchemy import Table as SqlTable
from sqlalchemy.exc import IntegrityError

from app import demo
from app.cli import main
from app.runs import lifecycle
from app.runs.inputs import RunInputs
from app.service import open_service
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import alembic_config, migrate
from app.store.tables import Table
from dispatch import InputError
from tests.service.harness import NOON, SITE, at, document, steady, with_battery

DUMPS = Path(__file__).parent / "dumps"


def row_counts(site):
    with site.service.database.read() as session:
        return {
            name: session.scalar(select(func.count()).select_from(table))
            for name, table in Table.metadata.tables.items()
        }


def test_migrations_that_start_together_give_exactly_the_tables_of_the_code(url):
    databases = [Database(url) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(migrate, databases))
    with databases[0].engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Table.metadata) == []
    for database in databases:
        database.close()


def test_a_database_from_a_later_release_is_refused(site):
    with site.service.database.engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="later release"):
        migrate(site.service.database)


def restore(url, dump):
    """A dump is never made again: each is what some release left on its users' disks. It is from SQLite."""
    script, source = (DUMPS / dump).read_text(), create_engine("sqlite://")
    with source.connect() as old:
        old.connection.executescript(script)
        if url.startswith("sqlite"):
            with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
                old.connection.backup(connection)
        else:
            copy_to_postgres(old, url)
    source.dispose()


def copy_to_postgres(old, url):
    database, tables = Database(url), MetaData()
    tables.reflect(old)
    with database.engine.begin() as new:
        command.upgrade(alembic_config(new), MigrationContext.configure(old).get_current_revision())
        new.exec_driver_sql("SET LOCAL timezone = 'UTC'")
        for table in (table for table in tables.sorted_tables if table.name != "alembic_version"):
            if rows := old.execute(select(table)).mappings().all():
                new.execute(SqlTable(table.name, MetaData(), autoload_with=new).insert(), list(map(dict, rows)))
                if "id" in table.c:
                    new.exec_driver_sql(f"SELECT setval('{table.name}_id_seq', max(id)) FROM {table.name}")
    database.close()


def test_a_released_database_opens_and_carries_on(make_site, url):
    restore(url, "0001.sql")
    site = make_site()
    site.clock.advance(minutes=20)
    assert site.get(SITE).status_code == 401
    site.headers["Authorization"] = "Bearer the-key-of-the-test-dump"
    assert site.json("/setpoints")["power"] == approx({"gen": 50, "battery": 10, "grid": 30}, abs=0.1)
    assert site.json("/forecasts")["series"] == {"house": [90] * 8}
    assert [step["time"] for step in site.json("/history")["items"]] == [at(0)]
    assert site.json("/measurements")["items"][0]["soc"] == {"battery": 0.6}
    old = site.json("/runs/latest")
    assert old["hours"] == [0.25] * 4
    replayed = RunInputs.parse(site.json(f"/runs/{old['id']}/inputs")).solve()
    assert replayed.cost == approx(old["cost"], rel=1e-3)
    site.go_to(2)
    assert site.json("/setpoints")["soc"]["battery"] == approx(0.525, abs=1e-3)


def test_a_released_database_keeps_its_assets_state(make_site, url):
    """A battery and a generator were measured in kW just before the network changed to MW. A checkpoint followed."""
    restore(url, "0001-state.sql")
    site = make_site()
    site.clock.advance(minutes=15)
    (measured,) = site.json("/measurements")["items"]
    assert (measured["soc"], measured["power"]) == ({"battery": 0.6}, {"gen": 5, "battery": 9, "grid": 80})
    with site.service.change("site") as change:  # as retention would, which leaves only the checkpoint to go by
        change.session.execute(Table.metadata.tables["measurements"].delete())

    state = site.json("/state")

    assert state["soc"] == {"battery": approx(0.6 - 0.025 * 40 / 900)}
    assert state["power"] == approx({"gen": 0.005 + 0.001 * 10 / 60, "spare": 0}, abs=1e-9)  # it has ramped since
    assert site.run()["power"]["gen"][0] == approx(0.02)
    reseeded = site.json("") | {"storage": [site.json("")["storage"][0] | {"soc_initial": 0.1}]}
    assert "seeds it only once" in site.store({key: reseeded[key] for key in with_battery()})["notes"][0]


def test_the_database_itself_allows_one_scheduled_run_a_step(site):
    site.store(steady())
    with pytest.raises(IntegrityError), site.service.change("site") as change:
        for _ in range(2):
            lifecycle.enqueue(change, "schedule", NOON)
    assert site.runs() == []


def test_writes_that_come_together_are_all_kept(site):
    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(lambda _: site.store(document())["version"], range(6))) == [1, 2, 3, 4, 5, 6]
        list(pool.map(lambda step: site.forecast(step, demand=[step]), range(12)))
    assert site.json("/forecasts")["series"] == {"demand": list(range(12))}


def test_retention_levels_every_table_and_keeps_state_and_set_points_longest(make_site):
    site = make_site(retention_days=2, history_days=4)
    network = with_battery(capacity=10_000) | {"step_minutes": 1440, "horizon": 2}
    site.clock.now = NOON + timedelta(hours=12)
    counts = []
    for day in range(14):
        site.store(network)
        site.forecast(48 + 96 * day, house=[100] * 96)
        site.create("/measurements", power={"gen": 60})
        site.create("/holds", asset="gen", power=60, end=at(96 + 96 * day))
        site.settle()
        site.clock.advance(hours=1)
        site.run()
        site.clock.advance(hours=23)
        site.scheduler.prune()
        counts.append(row_counts(site))
    assert counts[-1] == counts[-3] | {"metered": 14}
    assert site.json("/state")["soc"]["battery"] == approx(0.8 - (14 * 24 - 1) * 10 / 10_000, abs=1e-4)
    oldest = site.json("/history", start=at(0))["items"][0]
    assert oldest["time"] == at(48 + 96 * 10)
    assert site.get(f"{SITE}/runs/{oldest['run_id']}").status_code == 404
    assert site.json("/setpoints", at=oldest["time"], area="west")["power"] == approx({"gen": 60})
    assert site.run(start=at(48 + 96 * 11))["soc"]["battery"][0] == approx(oldest["soc"]["battery"] - 0.024, abs=1e-4)
    site.clock.advance(days=20)  # a step's means stay for as long as the own forecasts read them
    site.scheduler.prune()
    assert row_counts(site)["metered"] == 10
    assert site.post(f"{SITE}/measurements", json={"time": oldest["time"], "soc": {"battery": 1}}).status_code == 422


def test_the_number_of_runs_is_bounded_but_the_one_in_force_stays(make_site):
    site = make_site(retention_runs=2)
    site.store(steady())
    in_force = site.run()["id"]
    what_ifs = [site.run(apply=False)["id"] for _ in range(4)]
    assert [run["id"] for run in site.runs()] == [in_force, *what_ifs[-2:]]


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_backup_of_a_live_database_holds_what_was_committed_and_no_more(site, url, tmp_path):
    site.store(steady())
    run, copy = site.run(), tmp_path / "copy.db"
    with site.service.change("site") as change:
        change.network.paused = True
        change.session.flush()
        assert main(["backup", str(copy), "--database", url]) == 0
    for refused in (
        [str(copy), "--database", url],
        [str(tmp_path / "new.db"), "--database", str(tmp_path / "none.db")],
    ):
        assert main(["backup", *refused]) == 2
    assert main(["backup", url.removeprefix("sqlite:///"), "--database", url, "--force"]) == 2
    with open_service(Settings(database=str(copy)), site.clock) as restored:
        site.restart(restored)
        assert (site.json("/runs/latest"), site.json("/status")["paused"]) == (run, False)


def test_the_demos_forecast_stays_two_days_ahead_and_keeps_uploads(site):
    path = f"/api/v1/networks/{demo.NAME}/forecasts"
    site.store(demo.example().to_document(), name=demo.NAME)
    site.post(path, json={"start": at(0), "step_minutes": 15, "series": {"price": [9]}})
    for _ in range(3):
        demo.refresh(site.service)
        site.clock.advance(days=1)
    prices = site.get(path).json()["series"]["price"]
    assert (prices[0], len(prices), None in prices[48:]) == (9, 48 + 4 * 96, False)
