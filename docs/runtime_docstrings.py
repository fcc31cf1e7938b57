"""A Griffe extension that makes the API pages show what `help()` shows.

Griffe reads the source, but some docstrings are completed at import, from declarations.
"""

import inspect
import pkgutil
from typing import Any

import griffe


class RuntimeDocstrings(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **kwargs: Any) -> None:
        _replace_docstring(cls)
        text = cls.docstring.value if cls.docstring else ""
        for name, member in cls.members.items():
            if f"\n    {name}: " in text and isinstance(member, griffe.Attribute):
                member.docstring = None  # the class lists it, so it needs no entry of its own

    def on_function_instance(self, *, func: griffe.Function, **kwargs: Any) -> None:
        _replace_docstring(func)


def _replace_docstring(documented: griffe.Object) -> None:
    if documented.docstring is None:
        return
    module = documented.module.path
    try:
        thing = pkgutil.resolve_name(f"{module}:{documented.path.removeprefix(f'{module}.')}")
    except (ImportError, AttributeError):  # it needs an extra, or exists only for type checkers
        return
    if inspect.isclass(thing) or inspect.isroutine(thing):
        documented.docstring.value = inspect.cleandoc(thing.__doc__ or documented.docstring.value)
