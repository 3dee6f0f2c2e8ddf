"""`tieline demo`: the examples, served."""

import signal
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from app.cli.serve import PortOption


def command(
    port: PortOption = None,
    history: Annotated[int, typer.Option(min=0, max=96, metavar="STEPS", help="Past steps to solve first.")] = 12,
) -> None:
    """Serve a 69-bus feeder and a campus on today's clock, on loopback. The database is deleted when it stops."""
    from app import demo, server
    from app.cli.output import progress
    from app.logs import configure_logs
    from app.service import open_service
    from app.settings import load_settings

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # while it prepares, so that its folder is still removed
    with tempfile.TemporaryDirectory(prefix="tieline-demo-") as folder:
        database = str(Path(folder) / "demo.db")
        settings = load_settings(host="127.0.0.1", port=port, database=database, workers=1, log_format="text")
        configure_logs(settings)
        with server.listening(settings) as bound:
            plans = (history + 1) * len(demo.EXAMPLES)
            with open_service(settings) as service, progress("Planning the last hours", plans) as bar:
                for name in demo.EXAMPLES:
                    demo.seed(service, history, bar.advance, name)
            url = server.address(bound)
            typer.echo(f"Dashboard:  {url}\nAPI:        {url}/docs")
            for name in demo.EXAMPLES:
                typer.echo(f"Set points: {url}/api/v1/networks/{name}/setpoints")
            typer.echo("Stop with Ctrl-C.")
            server.run(settings, bound, [(demo.REFRESH_SECONDS, demo.refresh)])
