"""What else may be on the machine, in the environment or in the database."""

import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import inspect

from app.api import threads
from app.cli import main
from app.settings import load_cluster, load_settings
from app.store.database import Database, database_url
from app.store.migrate import migrate
from dispatch import InputError
from tests.service.harness import SITE, steady
from tests.service.processes import COMMAND

VERSIONS = "CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)"


@pytest.mark.parametrize(
    "statements",
    [
        [VERSIONS, "INSERT INTO alembic_version VALUES ('3f2a9c1b7d4e')"],
        [VERSIONS, "INSERT INTO alembic_version VALUES ('0002')"],
        [VERSIONS, "INSERT INTO alembic_version VALUES ('billing'), ('shop')"],
        [VERSIONS],
        ["CREATE TABLE measurements (id INTEGER)"],
    ],
    ids=["its own revision", "a revision like ours", "two heads", "no revision", "a table like ours"],
)
def test_another_applications_database_is_refused_and_gets_no_table(url, statements):
    with closing(Database(url)) as database:
        with database.engine.begin() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement)
        with pytest.raises(InputError, match=r"another application.*(alembic_version|measurements)"):
            migrate(database)
        assert len(inspect(database.engine).get_table_names()) == 1


def test_tables_with_other_names_may_share_the_database(url):
    with closing(Database(url)) as database:
        with database.engine.begin() as connection:
            connection.exec_driver_sql("CREATE TABLE invoices (id INTEGER)")
        migrate(database)
        assert {"invoices", "networks"} <= set(inspect(database.engine).get_table_names())


def test_a_read_only_sqlite_file_is_refused_with_the_cause(tmp_path, capsys):
    file = tmp_path / "tieline.db"
    assert main(["key", "create", "--role", "viewer", "--database", str(file)]) == 0
    with file.open("rb+") as raw:  # unlike a file's mode, the header's write version binds root too
        raw.seek(18)
        raw.write(b"\x03")
    assert main(["key", "create", "--role", "viewer", "--database", str(file)]) == 1
    assert "readonly database" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("path", ["site=north/tieline.db", "/data/port=1.db", "my files/tieline.db"])
def test_a_path_is_not_taken_for_libpqs_keywords(path):
    assert database_url(path).database == str(Path(path).absolute())


@pytest.mark.slow
def test_a_package_of_the_users_own_called_migrations_is_not_run(tmp_path):
    (tmp_path / "migrations").mkdir()
    for name in ("__init__.py", "env.py"):
        (tmp_path / "migrations" / name).write_text("raise SystemExit('the wrong package was run')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [*COMMAND, "key", "create", "--role", "viewer"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout[:3]) == (0, "tl_"), done.stderr


def test_the_variables_that_kubernetes_sets_for_a_service_are_not_settings(monkeypatch):
    defaults, address = load_settings(), "tcp://192.0.2.7:80"
    links = {"PORT": address, "SERVICE_HOST": "192.0.2.7", "SERVICE_PORT": "80", "SERVICE_PORT_HTTP": "80"}
    links |= {"PORT_80_TCP": address, "PORT_80_TCP_PROTO": "tcp", "PORT_80_TCP_PORT": "80"}
    for service in ("TIELINE", "TIELINE_DATABASE", "TIELINE_CLUSTER", "TIELINE_CLUSTER_WORKERS"):
        for name, value in links.items():
            monkeypatch.setenv(f"{service}_{name}", value)
    assert (load_settings(), load_settings(port=9000).port) == (defaults, 9000)
    monkeypatch.setenv("TIELINE_CLUSTER_ADDRESS", address)
    assert load_cluster().address == address


@pytest.mark.parametrize("name", ["TIELINE_PORT", "TIELINE_CLUSTER_PORT"])
def test_a_port_that_is_simply_wrong_is_still_refused(monkeypatch, name):
    monkeypatch.setenv(name, "eighty")
    with pytest.raises(InputError, match=name):
        load_settings()


@pytest.mark.skipif(sys.platform != "linux", reason="the process's counters are read from /proc")
@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("workers", [1, 2])
def test_each_of_several_workers_has_process_counters_of_its_own(make_site, workers):
    families = text_string_to_metric_families(make_site(workers=workers).get("/metrics").text)
    labels = {
        sample.name: sample.labels for family in families for sample in family.samples if "process" in sample.name
    }
    assert "process_cpu_seconds_total" in labels
    assert list(labels.values()) == [{"pid": str(os.getpid())} if workers > 1 else {}] * len(labels)


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_past_the_limit_of_waiting_writes_a_write_is_refused_and_a_read_is_not(site, monkeypatch):
    site.store(steady())
    monkeypatch.setattr(threads, "MAX_WRITERS", 0)
    reply = site.delete(SITE)
    assert (reply.status_code, reply.headers["retry-after"], site.get(SITE).status_code) == (503, "2", 200)
