"""What an API key may do."""

from typing import Literal, get_args

Role = Literal["viewer", "forecaster", "operator"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that the ones before it may."""
