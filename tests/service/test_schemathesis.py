"""Generated requests get no server error, and no reply that is off the OpenAPI schema."""

import subprocess
import sys

import pytest

from tests.service.harness import with_battery
from tests.service.processes import Served

pytestmark = pytest.mark.slow

KEY = "a-key-for-generated-requests"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
REAL_IDS = """
[parameters]
"path.name" = "site"
"path.id" = 1
"""
FINITE_STREAM = """
[[operations]]
include-operation-id = "stream_events"
parameters = { "path.name" = "site", seconds = 0 }
"""


@pytest.mark.parametrize(
    ("config", "flags"),
    [
        pytest.param(
            REAL_IDS,
            ["--exclude-operation-id", "delete_network", "--exclude-operation-id", "store_network"],
            id="stored",
        ),
        pytest.param("", [], id="any"),
    ],
)
def test_schemathesis_finds_nothing(url, tmp_path, config, flags):
    if not config and url.startswith("sqlite"):
        pytest.skip("PostgreSQL refuses all that SQLite does, so requests for any name are made on that alone")
    (tmp_path / "schemathesis.toml").write_text(config + FINITE_STREAM)
    with Served(tmp_path / "log", "serve", database=url, first_key=KEY) as served:
        served.client.headers["Authorization"] = f"Bearer {KEY}"
        served.client.store(with_battery() | {"solver": {}})
        served.client.forecast(house=[90, None, 80])
        served.client.run()
        assert served.client.json("/runs/1")["id"] == 1
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json", *flags]
        command += ["--header", f"Authorization: Bearer {KEY}", "--checks", CHECKS, "--seed", "1", "--no-color"]
        command += ["--max-examples", "15", "--phases", "examples,coverage,fuzzing", "--request-timeout", "60"]
        command += ["--suppress-health-check", "all", "--generation-database", "none"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert '"level": "error"' not in served.log.read_text()
