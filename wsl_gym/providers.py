"""How a lower package uses a higher one without knowing it.

`make_agent` serves every package, yet some agents come from the top ones. So it asks for a
service by name, and `wsl_gym/__init__.py` says who provides it, as Gymnasium's registry does.
"""

from pkgutil import resolve_name
from typing import Any

_PROVIDERS: dict[str, str] = {}


def provide(service: str, entry_point: str) -> None:
    """`entry_point` is "module:name". It is not imported until the service is needed."""
    _PROVIDERS[service] = entry_point


def provider(service: str) -> Any:
    return resolve_name(_PROVIDERS[service])
