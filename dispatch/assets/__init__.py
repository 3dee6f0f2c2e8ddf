"""The kinds of asset. Each module in this folder is one kind, and describes itself by its `KIND`.

The document, the planner, the store, the routes, the reports and the dashboard all learn the kinds from here.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

from pydantic import Field

from dispatch.assets.base.asset import StateVariable
from dispatch.assets.base.fleet import Kind


def _kinds() -> dict[str, Kind]:
    modules = (module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg)
    kinds: dict[str, Kind] = {}
    for kind in sorted((import_module(f"{__name__}.{name}").KIND for name in modules), key=lambda kind: kind.order):
        if kinds.setdefault(kind.name, kind) is not kind:
            raise TypeError(f"two kinds of asset are named {kind.name!r}")
    return kinds


def _variables() -> dict[str, StateVariable]:
    variables: dict[str, StateVariable] = {}
    for own in (own for kind in KINDS.values() for own in kind.asset.state):
        if variables.setdefault(own.name, own) != own:
            raise TypeError(f"two different state variables are named {own.name!r}")
    return variables


KINDS = _kinds()
"""By the name of their list in the document."""
VARIABLES = _variables()
"""All that any kind carries from step to step, by name."""
STATE_TABLES = {name: variable for name, variable in VARIABLES.items() if variable.has_table}
"""The state variables that have a table of their own in plans, set points and measurements."""


def variable_of(key: str) -> StateVariable:
    """Return the variable of a value in an `AssetState`."""
    return VARIABLES[key.partition("#")[0]]


def state_tables(annotation: Callable[[StateVariable], Any], description: str) -> dict[str, Any]:
    """Return a field for each state table, for `with_fields`. The `description` has `{}` for the variable's label."""
    return {
        name: (annotation(variable), Field(default_factory=dict, description=description.format(variable.label)))
        for name, variable in STATE_TABLES.items()
    }
