'''How a setting is declared, and what can be read from its declaration.

A setting is a field of a description. Its docstring is its meaning, and the first line of that is
the help of its flag:

    late_weight: Real = setting(default=0.0, ge=0, le=1e9, since=2, cell_only=True)
    """The extra cost of a late flow, as a multiple of its weight."""
'''

import inspect
import math
import re
import textwrap
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic.fields import FieldInfo

from wsl_gym.errors import InputError, brief

_NO_LIMIT_WORDS = ("none", "inf", "infinite")
_BOUND_WORDS = {
    "ge": "at least {}",
    "gt": "above {}",
    "le": "at most {}",
    "lt": "below {}",
    "max_length": "up to {} of them",
}


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"must be a number, not {brief(value)}")
    return value


def none_if_unlimited(value: Any) -> Any:
    """TOML and the command line have no None, so they say "none" or inf."""
    if isinstance(value, str) and value.lower() in _NO_LIMIT_WORDS:
        return None
    return None if isinstance(value, float) and value == math.inf else value


Whole = Annotated[int, BeforeValidator(_plain_number)]
Real = Annotated[float, BeforeValidator(_plain_number)]
Positive = Annotated[Real, Field(gt=0)]
Probability = Annotated[Real, Field(ge=0, le=1)]
Unlimited = BeforeValidator(none_if_unlimited)
Limit = Annotated[Whole | None, Unlimited]  # None is no limit


class Setting(NamedTuple):
    """What is declared about one setting.

    Attributes:
        name: Its keyword, and its key in files.
        meaning: One line, and perhaps more.
        type: Such as `int` or `Carrier`, leaving aside that it may also be None.
        default: `...` if it is required.
        bounds: The values allowed, in words.
        may_be_unlimited: Whether None means no limit, which files and flags write as "none".
        unit: Such as "slots".
        symbol: What stands for its value in a flag's help, if the unit does not.
        since: The format of scenario files that added it. From 2 on it is not written while at
            its default, since stored sweeps recognise a scenario by its written form.
        cell_only: Whether only WSLCell-v0 can show it, when it is not at its default.
        cell_wide: Of a fading link's setting: whether a scenario can set it for all such links.
        basic: Whether `--help` lists its flag. `--help-all` lists every flag.
        varies: Whether a sweep or a flag can set it.
    """

    name: str
    meaning: str
    type: Any = str
    default: Any = None
    bounds: str = ""
    may_be_unlimited: bool = False
    unit: str = ""
    symbol: str = ""
    since: int = 1
    cell_only: bool = False
    cell_wide: bool = False
    basic: bool = False
    varies: bool = True

    @classmethod
    def of_field(cls, name: str, field: FieldInfo) -> "Setting":
        kind, constraints = _unwrapped(field.annotation)
        bounds, unlimited = _bounds(kind, constraints + field.metadata), Unlimited in field.metadata
        default = ... if field.is_required() else field.get_default(call_default_factory=True)
        extra: Any = field.json_schema_extra
        facts = extra.get("setting", {}) if isinstance(extra, dict) else {}
        return cls(name, field.description or "", kind, default, bounds, unlimited, **facts)

    @property
    def label(self) -> str:
        """For an axis, such as "report delay (slots)"."""
        return self.name.replace("_", " ") + f" ({self.unit})" * bool(self.unit)

    @property
    def parameter(self) -> inspect.Parameter:
        default = inspect.Parameter.empty if self.default is ... else self.default
        return inspect.Parameter(self.name, inspect.Parameter.KEYWORD_ONLY, default=default)

    @property
    def default_text(self) -> str:
        if self.default is ...:
            return "required"
        return f"{self.default:.4g}" if isinstance(self.default, float) else repr(self.default)

    def __str__(self) -> str:
        """Its entry in a docstring."""
        default = "default " * (self.default is not ...) + self.default_text
        facts = [self.unit, self.bounds, default, "WSLCell-v0 only" * self.cell_only]
        text = f"{self.name}: {' '.join(self.meaning.split())} ({'; '.join(filter(None, facts))})"
        return textwrap.fill(text, 92, subsequent_indent="    ", break_on_hyphens=False)


def setting(*, default: Any = ..., **declared: Any) -> Any:
    """Declare a field, with pydantic's constraints, such as `ge`, and the facts of `Setting`."""
    facts = {key: declared.pop(key) for key in Setting._fields if key in declared}
    return Field(default, json_schema_extra={"setting": facts}, **declared)


def documented(docstring: str | None, heading: str, settings: Iterable[Setting]) -> str:
    """The docstring with a section that lists the settings, ahead of its closing sections."""
    entries = textwrap.indent("\n".join(map(str, settings)), "    ")
    text = inspect.cleandoc(docstring or "")
    start, *closing = re.split(r"\n\n(?=Returns:|Raises:|Examples:)", text)
    return "\n\n".join([start, f"{heading}:\n{entries}", *closing])


def _unwrapped(annotation: Any) -> tuple[Any, list[Any]]:
    """The type without `Annotated` and `| None`, and the constraints that were attached to it."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        kind, constraints = _unwrapped(parts[0])
        return kind, constraints + [c for part in parts[1:] for c in getattr(part, "metadata", ())]
    if origin in (Union, UnionType) and parts[1:] == (NoneType,):
        return _unwrapped(parts[0])
    return annotation, []


def _bounds(kind: Any, constraints: list[Any]) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return " or ".join(map(repr, parts)) if len(parts) > 1 else ""
    limits = {
        key: f"{getattr(constraint, key):,.10g}"
        for key in _BOUND_WORDS
        for constraint in constraints
        if hasattr(constraint, key)
    }
    words = [_BOUND_WORDS[key].format(limit) for key, limit in limits.items()]
    if origin is tuple and parts and (each := _bounds(*_unwrapped(parts[0]))):
        words.append(each if get_origin(parts[0]) is tuple else f"each {each}")
    return "{ge} to {le}".format(**limits) if limits.keys() == {"ge", "le"} else ", ".join(words)
