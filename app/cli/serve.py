"""`tieline serve`: the API, the dashboard and the scheduler."""

from typing import Annotated

import typer

DatabaseOption = Annotated[
    str | None,
    typer.Option(metavar="URL", help="A SQLite file or a PostgreSQL URL. Default: TIELINE_DATABASE, else tieline.db."),
]
PortOption = Annotated[
    int | None, typer.Option(min=0, max=65535, metavar="N", help="Default: 8000. 0 picks a free one.")
]


def command(
    host: Annotated[str | None, typer.Option(help="Default: 127.0.0.1. Any but loopback needs an API key.")] = None,
    port: PortOption = None,
    database: DatabaseOption = None,
    workers: Annotated[int | None, typer.Option(min=1, max=64, metavar="N", help="Processes. Default: 1.")] = None,
) -> None:
    """Bring the database up to date, serve the API and the dashboard, and plan every network at every step."""
    import logging

    from app import server
    from app.logs import configure_logs
    from app.service import open_service
    from app.settings import load_settings

    settings = load_settings(host=host, port=port, database=database, workers=workers)
    configure_logs(settings)
    with open_service(settings) as service:
        server.check_exposure(service)
    with server.listening(settings) as bound:
        facts = {"url": server.address(bound), "database": str(service.database), "workers": settings.workers}
        logging.getLogger(__name__).info("serving", extra=facts)
        server.run(settings, bound)
