import os
import threading
import uuid
from contextlib import ExitStack

import pytest
import uvicorn
from sqlalchemy import create_engine

from app import server
from app.api.application import create_app
from app.service import open_service
from app.settings import Settings
from app.store.database import database_url
from tests.service.harness import Clock, Site, until

POSTGRES = os.environ.get("TEST_POSTGRES_URL")


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("TIELINE_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/tieline.db"


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def url(request, sqlite_url):
    """An empty database of each kind."""
    if request.param == "sqlite":
        yield sqlite_url
        return
    if not POSTGRES:
        pytest.skip("TEST_POSTGRES_URL is not set; .ci/postgres starts a server and sets it")
    name, admin = f"test_{uuid.uuid4().hex}", create_engine(database_url(POSTGRES), isolation_level="AUTOCOMMIT")
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield admin.url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    admin.dispose()


@pytest.fixture(scope="session")
def served():
    """The application on a real socket. Each test gives it a service of its own."""
    app = create_app()
    running = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, ws="none", timeout_keep_alive=600))
    with server.listening(Settings(host="127.0.0.1", port=0)) as bound:
        thread = threading.Thread(target=running.run, args=([bound],))
        thread.start()
        until(lambda: running.started)
        yield app, server.address(bound)
        running.should_exit = True
        thread.join()


@pytest.fixture
def make_site(served, url):
    with ExitStack() as stack:

        def make(**settings):
            service = stack.enter_context(open_service(Settings(database=url, **settings), Clock()))
            site = stack.enter_context(Site(*served, service))
            stack.callback(lambda: site.scheduler.close())
            return site

        yield make


@pytest.fixture
def site(make_site):
    return make_site()
