"""The base of every frozen description, and the number types that they share."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from wsl_gym.errors import InputError, brief, check_keywords, check_names

_NO_LIMIT_WORDS = ("none", "inf", "infinite")
_UNEXPECTED_KEYWORD = re.compile(r"^\w+\(\) got an unexpected keyword argument")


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


class Description(BaseModel):
    """Immutable, hashable, and checked when it is made."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    extra_settings: ClassVar[tuple[str, ...]] = ()
    # Fields that an earlier release lacked. At their defaults they are not written, because stored
    # sweeps recognise a scenario by its written form.
    later_fields: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **settings: Any) -> None:
        valid = [*type(self).model_fields, *self.extra_settings]
        check_keywords(settings, valid, type(self).__name__)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    @model_serializer(mode="wrap")
    def _without_unused_later_fields(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = [key for key, default in self._later_defaults() if getattr(self, key) == default]
        return {key: value for key, value in dump(self).items() if key not in unused}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        for key, default in self._later_defaults():
            state["__dict__"].setdefault(key, default)
        super().__setstate__(state)

    @classmethod
    def _later_defaults(cls) -> list[tuple[str, Any]]:
        return [(key, cls.model_fields[key].default) for key in cls.later_fields]

    def replace(self, **settings: Any) -> Self:
        """A copy with changes, checked as a new description is."""
        return type(self)(**{**dict(self), **settings})

    # Pydantic's own ways to make a changed copy skip every check, and ignore derived settings.

    def __replace__(self, **settings: Any) -> Self:
        return self.replace(**settings)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return self.replace(**(update or {}))

    def copy(self, *, include: Any = None, exclude: Any = None, **options: Any) -> Self:
        if include is not None or exclude is not None:
            raise InputError("a copy cannot leave settings out; change them with replace()")
        return self.model_copy(**options)

    @classmethod
    def model_construct(cls, _fields_set: set[str] | None = None, **settings: Any) -> Self:
        return cls(**settings)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        # Gymnasium deep-copies an env's arguments, which would copy a trace for every env.
        return self


def check_sums_to_one(name: str, probabilities: Sequence[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise InputError(f"{name} sum to {total:.9g}, not 1")


def of_kind(value: Any, kinds: dict[str, type[Description]]) -> Description:
    """Make the description that a table's `kind` key selects."""
    if isinstance(value, Description) and type(value) in kinds.values():
        return value
    if not isinstance(value, dict) or "kind" not in value:
        raise InputError(f"needs a table with a kind ({', '.join(kinds)}), not {brief(value)}")
    check_names([value["kind"]], kinds, "kind")
    return kinds[value["kind"]](**value)


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    if first["type"] == "value_error":
        # A nested table, as in a file, is no call that its writer made.
        cause = _UNEXPECTED_KEYWORD.sub("unknown setting", str(first["ctx"]["error"]))
    elif first["type"] == "missing":
        cause = "is required"
    else:
        rule = first["msg"].replace("Input should", "must").replace("valid tuple", "list")
        cause = f"{rule}, not {brief(first['input'])}"
    return f"{key.lstrip('.')}: {cause}" if key else cause
