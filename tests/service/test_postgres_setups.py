"""PostgreSQL as a site may have set it up. Each way works, or is refused in plain words."""

import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import create_engine, make_url

from app.cli import main
from app.service import open_service
from app.settings import Settings
from app.store import migrate
from app.store.database import Database, database_url
from dispatch import InputError
from tests.service.harness import SITE, at, document, steady, until
from tests.service.processes import free_port, needed

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("url", ["postgres"], indirect=True)]


def execute(url, *statements, database=None):
    """Run statements as the administrator, and return the last one's value. `{name}` is the test's database."""
    target = database_url(url)
    engine = create_engine(target.set(database=database or target.database), isolation_level="AUTOCOMMIT")
    try:
        with engine.connect() as connection:
            results = [connection.exec_driver_sql(text.format(name=target.database)) for text in statements]
            return results[-1].scalar() if results[-1].returns_rows else None
    finally:
        engine.dispose()


def refusal(url, capsys):
    """What the command line says of a database that it cannot use."""
    assert main(["key", "list", "--database", url]) != 0
    return " ".join(capsys.readouterr().err.split())


@contextmanager
def moved(site, url):
    """The site, on another way to its database."""
    with open_service(Settings(database=url), site.clock) as service:
        site.restart(service)
        yield
        site.scheduler.close()


def assert_writes_together_are_kept(site):
    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(lambda _: site.store(document())["version"], range(8))) == list(range(1, 9))
        list(pool.map(lambda step: site.forecast(step, demand=[100 + step]), range(40)))
    assert site.json("/forecasts")["series"] == {"demand": list(range(100, 140))}
    run = site.run()
    assert (run["start"], run["power"]["grid"]) == (at(0), pytest.approx([40, 41, 42, 43], abs=0.01))


@pytest.fixture
def pooled(url, tmp_path):
    """The database through PgBouncer in transaction mode, with fewer sessions than there are clients."""
    program = needed(shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin"), "PgBouncer")
    server, port, settings = make_url(url), free_port(), tmp_path / "pgbouncer.ini"
    password = f" password={server.password}" if server.password else ""
    settings.write_text(
        f"[databases]\n* = host={server.host} port={server.port or 5432} user={server.username}{password}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    as_user = ["--user", "nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
    with subprocess.Popen([program, "--quiet", *as_user, settings]) as pooler:
        try:
            until(listens, 30)
            yield server.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
        finally:
            pooler.kill()


def test_a_pooler_in_transaction_mode_works_and_its_sessions_are_left_as_they_were(site, pooled):
    with moved(site, pooled):
        assert_writes_together_are_kept(site)
        with site.service.database.write() as session:
            assert session.connection().exec_driver_sql("SHOW lock_timeout").scalar() == "30s"
    assert {execute(pooled, "SHOW lock_timeout") for _ in range(3)} == {"0"}


@pytest.mark.parametrize(
    "default",
    [
        "default_transaction_isolation = 'repeatable read'",
        "default_transaction_isolation = 'serializable'",
        "datestyle = 'German, DMY'",
        "client_encoding = 'SQL_ASCII'",
    ],
)
def test_the_servers_defaults_do_not_matter(make_site, url, default):
    execute(url, f"ALTER DATABASE {{name}} SET {default}")
    assert_writes_together_are_kept(make_site())


@pytest.fixture
def unprivileged(url):
    """The database as a role that owns nothing, and has the database's name."""
    execute(url, "CREATE ROLE {name} LOGIN PASSWORD 'plain'", "REVOKE ALL ON SCHEMA public FROM PUBLIC")
    role = make_url(url).database
    yield make_url(url).set(username=role, password="plain").render_as_string(hide_password=False)
    execute(url, "DROP OWNED BY {name} CASCADE", "DROP ROLE {name}")


def test_a_missing_privilege_is_named(url, unprivileged, capsys):
    assert "needs USAGE and CREATE on a schema" in refusal(unprivileged, capsys)
    execute(url, "GRANT USAGE ON SCHEMA public TO {name}")
    assert "permission denied for schema public; Tieline's role needs" in refusal(unprivileged, capsys)
    execute(url, "CREATE SCHEMA AUTHORIZATION {name}")
    assert main(["key", "list", "--database", unprivileged]) == 0


def test_a_privilege_that_is_taken_away_gives_503_with_the_cause(site, url, unprivileged):
    execute(url, *(f"GRANT ALL ON ALL {what} IN SCHEMA public TO {{name}}" for what in ("TABLES", "SEQUENCES")))
    execute(url, "GRANT USAGE ON SCHEMA public TO {name}")
    with moved(site, unprivileged):
        site.store(steady())
        execute(url, "REVOKE INSERT ON measurements FROM {name}")
        reply = site.post(f"{SITE}/measurements", json={"power": {"gen": 1}})
    assert (reply.status_code, "permission denied for table measurements" in reply.json()["detail"]) == (503, True)


@pytest.mark.parametrize("in_use", [False, True])
def test_a_read_only_database_is_refused(url, in_use, capsys):
    if in_use:
        assert main(["key", "list", "--database", url]) == 0
    execute(url, "ALTER DATABASE {name} SET default_transaction_read_only = on")
    assert "the database is read-only" in refusal(url, capsys)


def make_again_in(url, encoding):
    create = f"CREATE DATABASE {{name}} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
    execute(url, "DROP DATABASE {name}", create, database="postgres")


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_new_database_must_be_in_utf8(url, encoding, capsys):
    make_again_in(url, encoding)
    assert f"encoding is {encoding}" in refusal(url, capsys)


def test_a_database_in_use_keeps_its_encoding_and_refuses_only_text_that_it_cannot_hold(make_site, url, monkeypatch):
    make_again_in(url, "LATIN1")
    with monkeypatch.context() as earlier_release, closing(Database(url)) as database:
        earlier_release.setattr(migrate, "_check_postgres", lambda *_: None)
        migrate.migrate(database)
    site = make_site()
    site.store(steady(), name="Zürich")
    reply = site.put("/api/v1/networks/Łódź", json=steady())
    assert (reply.status_code, "not in UTF-8" in reply.json()["detail"]) == (422, True)
    assert [item["name"] for item in site.get("/api/v1/networks").json()["items"]] == ["Zürich"]


def test_libpqs_keyword_form_names_the_same_database(site, url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site.store(steady())
    server = make_url(url)
    password = server.password or "a secret://word"
    text = f"host={server.host} port = {server.port} dbname={server.database} user={server.username}"
    with moved(site, f"{text} password='{password}' sslmode=prefer"):
        assert site.json("")["name"] == "site"
        assert "secret" not in str(site.service.database)
    for wrong in ("host=127.0.0.1 password=a secret", "Host=127.0.0.1;Password=secret"):
        with pytest.raises(InputError, match="libpq's form") as refused:
            Database(wrong)
        assert "secret" not in str(refused.value)
    assert not list(tmp_path.iterdir())
