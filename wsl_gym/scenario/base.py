"""The base of every frozen description."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self, dataclass_transform

from pydantic import BaseModel, ConfigDict, ValidationError, model_serializer, model_validator

from wsl_gym.errors import InputError, brief, check_keywords, check_names
from wsl_gym.scenario.settings import Setting, documented, setting


@dataclass_transform(kw_only_default=True, field_specifiers=(setting,))
class Description(BaseModel):
    """Immutable, hashable, and checked when it is made. Its fields give its docstring's `Args:`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )
    # What `__init__` takes besides the fields.
    extra_settings: ClassVar[Mapping[str, Setting]] = {}
    # The format of scenario files that added this kind of description.
    format_version: ClassVar[int] = 1
    # The declarations of the fields, and the names of those that the first format lacked.
    declared: ClassVar[Mapping[str, Setting]] = {}
    later_fields: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.declared = {key: Setting.of_field(key, f) for key, f in cls.model_fields.items()}
        cls.later_fields = tuple(key for key, each in cls.declared.items() if each.since > 1)
        settings = [*cls.declared.values(), *cls.extra_settings.values()]
        if settings and all(each.meaning for each in settings):
            cls.__doc__ = documented(cls.__doc__, "Args", settings)
            cls.__signature__ = inspect.Signature([each.parameter for each in settings])

    def __init__(self, /, **settings: Any) -> None:
        check_keywords(settings, [*self.declared, *self.extra_settings], type(self).__name__)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @classmethod
    def _check_keys(cls, table: Iterable[Any]) -> None:
        """Refuse a table's unknown keys as settings; `__init__` would say "keyword argument"."""
        check_names(table, [*cls.declared, *cls.extra_settings], "setting")

    def _check(self) -> None:
        """Refuse settings that are valid alone and wrong together."""

    @model_validator(mode="wrap")
    @classmethod
    def _checked(cls, value: Any, make: Callable[[Any], Self]) -> Self:
        cls._check_keys(value if isinstance(value, dict) else ())
        made = make(value)
        made._check()
        return made

    @model_serializer(mode="wrap")
    def _without_unused_later_fields(self, dump: Callable[[Self], Any]) -> dict[str, Any]:
        unused = [key for key in self.later_fields if self._is_default(key)]
        return {key: value for key, value in dump(self).items() if key not in unused}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A newer pickle's setting would otherwise be kept, and have no effect.
        newer = state["__dict__"].keys() - self.declared.keys()
        self._check_keys(newer & state["__pydantic_fields_set__"])
        for key, declared in self.declared.items():  # an older pickle lacks the newer fields
            if declared.default is not ...:
                state["__dict__"].setdefault(key, declared.default)
        super().__setstate__(state)

    def _is_default(self, key: str) -> bool:
        return getattr(self, key) == self.declared[key].default

    def _parts(self) -> Iterator["Description"]:
        """The descriptions inside this one, at any depth, and then itself."""
        for _, value in self:
            items = value if isinstance(value, tuple) else (value,)
            if items and isinstance(items[0], Description):
                for part in items:
                    yield from part._parts()
        yield self

    def _later_settings_used(self) -> list[Setting]:
        return [self.declared[key] for key in self.later_fields if not self._is_default(key)]

    def replace(self, **settings: Any) -> Self:
        """Make a copy with changes, which is checked as a new description is.

        Args:
            **settings: The new values, by the names that the class takes.

        Returns:
            The copy.
        """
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


def check_ordered(low: float, high: float) -> None:
    if low >= high:
        raise InputError(f"min ({low:g}) must be below max ({high:g})")


def by_kind(*classes: type[Description]) -> dict[str, type[Description]]:
    return {each.declared["kind"].default: each for each in classes}


def of_kind(value: Any, kinds: dict[str, type[Description]]) -> Description:
    """Make the description that a table's `kind` key selects."""
    if isinstance(value, Description) and type(value) in kinds.values():
        return value
    if not isinstance(value, dict) or "kind" not in value:
        raise InputError(f"needs a table with a kind ({', '.join(kinds)}), not {brief(value)}")
    check_names([value["kind"]], kinds, "kind")
    kinds[value["kind"]]._check_keys(value)
    return kinds[value["kind"]](**value)


def explain(error: ValidationError) -> str:
    first = error.errors()[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        cause = "is required"
    else:
        rule = first["msg"].replace("Input should", "must").replace("valid tuple", "list")
        cause = f"{rule}, not {brief(first['input'])}"
    return f"{key.lstrip('.')}: {cause}" if key else cause
