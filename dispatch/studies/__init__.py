"""The papers' experiments, on the product's own methods. Each is a module with a `TITLE` and a function `run`."""

from collections.abc import Callable
from difflib import get_close_matches
from importlib import import_module

from dispatch.errors import InputError
from dispatch.studies.study import Length, Study

STUDIES = {
    "dal-69": "A day of the 69-bus example under dal, nesterov-dal and the default method.",
    "dual-gradient-14": "IEEE 14 over six hours: rounds against link failure.",
    "tie-lines-118": "Three joined 118-bus areas: the last iterate with and without averaging.",
    "der-15": "The 4-bus and 15-bus feeders tracking a changing load, with 2 to 12 agents.",
    "transmission-distribution-204": "Acceleration with quadratic costs and with linear ones.",
    "nesterov-flows": "DNGD against gradient descent and gradient tracking, by numbers communicated.",
}


def check_name(name: str) -> None:
    """Refuse a name that is no study's."""
    if name not in STUDIES:
        hint = "".join(f" (did you mean {near}?)" for near in get_close_matches(name, STUDIES, 1))
        raise InputError(f"there is no study {name[:80]!r}{hint}; the studies are {', '.join(STUDIES)}")


def run_study(name: str, length: Length = "default", on_progress: Callable[[str, int], object] | None = None) -> Study:
    """Run a study by name. `on_progress` is told, after each run, what that was and how many there are in all."""
    check_name(name)
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    study = Study(module.TITLE, length, on_progress)
    module.run(study)
    return study
