"""The operator's dashboard and the API's reference page."""

from fastapi import FastAPI


def mount(app: FastAPI) -> None:
    """Add `/`, `/docs` and their static files."""
