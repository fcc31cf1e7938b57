"""Calling a `predict` slot after slot, with the arguments that it takes."""

import inspect
from typing import Any

import numpy as np

_STANDARD = {"state", "episode_start", "deterministic"}


class Caller:
    """Hands a recurrent predictor its own state back, and tells it when an episode starts."""

    def __init__(self, predictor: Any) -> None:
        self._predictor = predictor
        self.takes = _keywords(predictor)
        self.restart()

    def restart(self) -> None:
        self.state: Any = None
        self._lanes: int | None = 0

    def resume(self, state: Any) -> None:
        """Go on from a state, with however many lanes come next."""
        self.state, self._lanes = state, 0 if state is None else None

    def starts(self, lanes: int) -> Any:
        """The lanes whose episode begins with the next call: all at first, and then none."""
        return np.full(lanes, self._lanes not in (lanes, None))

    def __call__(self, observations: Any, starts: Any, **offered: Any) -> Any:
        if starts.all():
            self.state = None
        self._lanes = len(starts)
        offered = {"deterministic": True, "state": self.state, "episode_start": starts, **offered}
        arguments = {key: value for key, value in offered.items() if key in self.takes}
        answer = self._predictor.predict(observations, **arguments)
        if isinstance(answer, tuple):
            answer, self.state = answer
        return answer


def _keywords(predictor: Any) -> set[str]:
    """A `predict` with **kwargs is taken to pass them on to the one that it overrides."""
    inherited = [cls.predict for cls in type(predictor).__mro__ if "predict" in vars(cls)]  # type: ignore[attr-defined]
    names: set[str] = set()
    for predict in (predictor.predict, *inherited):
        parameters = inspect.signature(predict).parameters
        names.update(parameters)
        if all(p.kind is not p.VAR_KEYWORD for p in parameters.values()):
            return names
    return names | _STANDARD
