"""A rule's keyword parameters: which it has, and checks on their values."""

import inspect
import math
import typing
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.settings import none_if_unlimited

Value = bool | int | float
REQUIRED = inspect.Parameter.empty


class Parameter:
    """An annotation such as `int` or `Annotated[float, Field(gt=0)]` limits its values."""

    def __init__(self, name: str, default: Any, annotation: Any) -> None:
        self.name, self.default = name, default
        limited = annotation is int or typing.get_origin(annotation) is typing.Annotated
        self._limits = TypeAdapter(annotation) if limited else None
        self.whole = int in (annotation, *typing.get_args(annotation)[:1])
        if default is not REQUIRED:
            self.default = self.checked(default)

    def checked(self, value: Any) -> Value:
        """An int or a bool only where the default is one, so that most values share their code."""
        if isinstance(self.default, bool):
            if str(value).lower() not in ("true", "false", "1", "0"):
                raise InputError(f"{self.name} must be true or false, not {brief(value)}")
            return str(value).lower() in ("true", "1")
        if self.default == math.inf and none_if_unlimited(value) is None:
            return math.inf
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise InputError(f"{self.name} must be a finite number, not {brief(value)}")
        if self._limits:
            try:
                self._limits.validate_python(value)
            except ValidationError as error:
                rule = error.errors()[0]["msg"].replace("Input should", "must")
                raise InputError(f"{self.name} {rule}, not {brief(value)}") from None
        counts = self.whole or isinstance(self.default, int)
        return int(value) if counts and value % 1 == 0 and abs(value) < 2**53 else float(value)


def declared_by(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """Under `functools.wraps` they are the wrapper's own, unless it only passes `*arguments` on."""
    own = inspect.signature(function, follow_wrapped=False).parameters
    passes_on = any(parameter.kind is parameter.VAR_POSITIONAL for parameter in own.values())
    return inspect.signature(function).parameters if passes_on else own


def parameters_after(function: Callable[..., Any], leading: int) -> dict[str, Parameter]:
    declared = list(declared_by(function).values())
    if len(declared) < leading or any(
        p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in declared
    ):
        raise InputError("it must take the flow (or flows), the cell, and then named parameters")
    try:
        hints: Mapping[str, Any] = typing.get_type_hints(function, include_extras=True)
    except NameError:
        hints = {}
    return {p.name: Parameter(p.name, p.default, hints.get(p.name)) for p in declared[leading:]}
