"""An object made again with other arguments, keeping what it has learned since it was made."""

import inspect
import io
import random
from collections.abc import Mapping
from types import MemberDescriptorType
from typing import Any

import cloudpickle
import numpy as np

from wsl_gym.agents.generators import seeded_generators
from wsl_gym.agents.origins import comes_from
from wsl_gym.agents.snapshot import Snapshot
from wsl_gym.errors import InputError

_ADVICE = "Make each variant yourself, and give them all to compare"
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class UnchangeableError(InputError):
    """The object is refused, where a constructor's own error would refuse only a value."""


def remade(instance: Any, current: Mapping[str, Any], wanted: Mapping[str, Any]) -> Any:
    """The constructor is run with both sets of arguments, to see which attributes they decide.

    Those come from the new arguments, and all others from `instance`. One that they decide and
    that has also been changed since has no right value, so it is refused.
    """
    what = f"agent {type(instance).__name__}"
    if any(value is inspect.Parameter.empty for value in wanted.values()):
        raise UnchangeableError(
            f"{what} does not keep its constructor's arguments as attributes, so it cannot be "
            "made again with others; pass its class instead"
        )
    current = {k: wanted[k] if v is inspect.Parameter.empty else v for k, v in current.items()}
    fresh, variant = (_construct(type(instance), given) for given in (current, wanted))
    try:
        own, before, after = map(_contents, (instance, fresh, variant))
        decided = {name for name in before | after if before.get(name) != after.get(name)}
        kept = {name: part for name, part in _state(instance).items() if name not in decided}
        for name in sorted(name for name in decided if own.get(name) != before.get(name)):
            if not isinstance(part := _state(instance).get(name), _GENERATORS):
                raise UnchangeableError(
                    f"the attribute {name} of {what} is not as its constructor left it, and "
                    "depends on the constructor's arguments or on chance, so they cannot be "
                    f"changed. {_ADVICE}"
                )
            if _contents(_construct(type(instance), current)).get(name) != before[name]:
                kept[name] = part  # it is seeded by chance, and not by an argument
        # By itself, the object's class would be copied too.
        snapshot = Snapshot(kept, lambda part: part is instance or isinstance(part, type))
        kept = snapshot.restore(lambda part: variant if part is instance else part)
    except UnchangeableError:
        raise
    except Exception as error:  # an object may refuse to be pickled in any way
        raise UnchangeableError(f"{what} cannot be copied ({error}). {_ADVICE}") from None
    for name, part in kept.items():
        object.__setattr__(variant, name, part)
    return variant


def _construct(cls: type, arguments: Mapping[str, Any]) -> Any:
    with seeded_generators(0):
        return cls(**arguments)


def _state(instance: Any) -> dict[str, Any]:
    slots = inspect.getmembers(type(instance), lambda part: type(part) is MemberDescriptorType)
    in_slots = {name: getattr(instance, name) for name, _ in slots if hasattr(instance, name)}
    return getattr(instance, "__dict__", {}) | in_slots


def _contents(instance: Any) -> dict[str, bytes]:
    """Each attribute as bytes, which are the same for equal parts of two objects."""

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> Any:
            if comes_from(part, "torch") and hasattr(part, "detach"):
                return part.detach().cpu().numpy().tobytes()  # its pickle holds an address
            if isinstance(part, type):
                return id(part)
            # Pickle would tell a string that is repeated from one that is only equal.
            return "self" if part is instance else part.encode() if type(part) is str else None

    def pickled(part: Any) -> bytes:
        Pickler(content := io.BytesIO()).dump(part)
        return content.getvalue()

    return {name: pickled(part) for name, part in _state(instance).items()}
