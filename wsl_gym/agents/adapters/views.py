"""What an agent is shown: the env's raw observations, or the view that it was trained on."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wsl_gym.engine.layout import layout_of
from wsl_gym.envs.observation import observation_space, row_count, view
from wsl_gym.envs.scaling import task_scaled_for
from wsl_gym.errors import InputError, brief

# In a list of wrappers' names, for one that is known only by its effect.
UNKNOWN_WRAPPER = "a wrapper that changed its observations"
# These packages' wrappers of these names leave observations and actions alone, or show their change
# in the spaces. They are listed by name, since a stored run or a subprocess tells only that.
_PACKAGES = ("gymnasium", "stable_baselines3", "sb3_contrib", "wsl_gym")
_HARMLESS = {
    "ActionMasker", "Autoreset", "CandidateFlows", "FlattenObservation", "GuardWrapper",
    "HumanRendering", "Monitor", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker",
    "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit",
    "VecCandidateFlows", "VecCheckNan", "VecMonitor", "VecRelativeReward", "VecVideoRecorder",
}  # fmt: skip


class Normaliser(NamedTuple):
    """The frozen statistics of a VecNormalize."""

    mean: NDArray[Any]
    deviation: NDArray[Any]
    clip: float

    def apply(self, batch: NDArray[Any]) -> NDArray[np.float32]:
        scaled = (batch - self.mean) / self.deviation
        return np.clip(scaled, -self.clip, self.clip).astype(np.float32)


class FrameStack(NamedTuple):
    """A VecFrameStack: frames side by side, the newest last, and zeros before an episode."""

    frames: int

    def push(self, stack: Any, batch: NDArray[Any], starts: NDArray[np.bool_]) -> NDArray[Any]:
        width = batch.shape[-1]
        if stack is None or starts.all():
            stack = np.zeros((*batch.shape[:-1], width * self.frames), batch.dtype)
        stack = np.concatenate([stack[..., width:], batch], axis=-1)
        stack[starts, ..., :-width] = 0
        return stack


class TrainedView(NamedTuple):
    """A space is None where the model does not say."""

    observation_space: Any = None  # beneath the stages
    action_space: Any = None
    stages: tuple[Normaliser | FrameStack, ...] = ()  # applied here, innermost first
    # Wrappers that only the user can apply: those that change the view, and those that may.
    changed_by: tuple[str, ...] = ()
    perhaps_changed_by: tuple[str, ...] = ()
    checked: bool = True

    def check_wrappers(self, agent: str, applied: Iterable[str]) -> None:
        """`applied` names the wrappers of this run that may change the view."""
        applied = list(applied)
        advice = (
            "Pass the same wrappers as wrapper=, or use make_agent(model, check_view=False) to "
            "score it without them"
        )
        if self.changed_by and not applied:
            raise InputError(
                f"agent {agent} was trained through {', '.join(self.changed_by)}, so it would "
                f"not see what it was trained to see. {advice}"
            )
        trained = (*self.changed_by, *self.perhaps_changed_by)
        if missing := [name for name in trained if name not in (*applied, UNKNOWN_WRAPPER)]:
            warnings.warn(
                f"agent {agent} was trained through {', '.join(missing)} and is scored without. "
                f"If that changes observations or actions, the score is wrong. {advice}",
                stacklevel=2,
            )

    def check_wrapped(self, agent: str, env: gym.Env[Any, Any]) -> None:
        """`check_wrappers`, for those of this env."""
        layers = list(layers_of(env))
        self.check_wrappers(agent, [type(x).__name__ for x in layers if not is_harmless(type(x))])
        normalisers = [x for x in layers if isinstance(x, gym.wrappers.NormalizeObservation)]
        if self.observation_space is not None and any(x.update_running_mean for x in normalisers):
            warnings.warn(
                f"NormalizeObservation gathers new statistics while {agent} is scored. To use "
                "those of its training, copy obs_rms and set update_running_mean = False",
                stacklevel=2,
            )

    def check_spaces(self, agent: str, observations: Any, actions: Any) -> None:
        """The spaces are None where the number of rows changes during the run."""
        space = self.observation_space
        if space is None:
            return
        if self.checked and isinstance(space, gym.Space):
            fits = space == observations
        else:
            fits = observations is not None and space.shape == observations.shape
        if not fits and any(
            is_kind(space) and (not observations or is_kind(observations))
            for is_kind in (is_raw_space, task_scaled_for)
        ):
            raise InputError(
                f"agent {agent} takes observations of shape {space.shape} only, so it "
                "needs the max_flows and the number of streams that it was trained with"
            )
        if not fits:
            raise InputError(
                f"agent {agent} was trained with observations in {_described(space)}, but "
                f"would be shown {_described(observations)}. Pass the wrappers that it was trained "
                "through as wrapper=, on a scenario with the same max_flows and streams"
            )
        if isinstance(self.action_space, gym.Space) and self.action_space != actions:
            raise InputError(
                f"agent {agent} was trained with actions in {_described(self.action_space)}, "
                f"not {_described(actions)}. Pass its action wrappers as wrapper="
            )


def _described(space: Any) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape}, {space.dtype})"
    return "rows without a cap" if space is None else brief(space)


def layers_of(env: gym.Env[Any, Any]) -> Iterator[Any]:
    """An env's wrappers, from the outermost."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def is_harmless(wrapper: type | str) -> bool:
    """Whether a wrapper, or the name of one that is not at hand, is known to keep the view."""
    if isinstance(wrapper, str):
        return wrapper in _HARMLESS
    if wrapper.__name__ in _HARMLESS and wrapper.__module__.partition(".")[0] in _PACKAGES:
        return True
    return any(
        issubclass(wrapper, base) and (wrapper.step, wrapper.reset) == (base.step, base.reset)
        for base in (gym.Wrapper, gym.RewardWrapper)
    )


def changes_view(wrapper: type | str) -> bool:
    """Of a wrapper that is not harmless: whether it is made to change observations or actions."""
    return isinstance(wrapper, type) and (
        issubclass(wrapper, gym.ObservationWrapper | gym.ActionWrapper)
        or wrapper.__module__.startswith("gymnasium.")
    )


def is_raw_space(space: Any) -> bool:
    """Whether this is the env's observation space, for any number of rows."""
    if not isinstance(space, gym.spaces.Box):
        return False
    try:
        return space == observation_space(row_count(space.low), layout_of(space.low.shape[-1]))
    except InputError:
        return False


def looks_raw(observations: NDArray[Any]) -> bool:
    """Whether the flags and the counts of flows agree, as they do in every true observation.

    Noise on rates or queues leaves that intact. Normalising or rescaling does not.
    """
    cell = view(observations)
    present, rows = cell.present, np.arange(cell.present.shape[-1])
    streams, short_flows = cell.streams[..., None], cell.short_flows[..., None]
    expected = np.where(rows < streams, present != 0, rows < streams + short_flows)
    counts = np.concatenate([streams, short_flows])
    return bool(
        (present == expected).all()
        and (counts == np.abs(np.floor(counts))).all()
        and (streams + short_flows <= len(rows)).all()
        and np.isfinite(observations).all()
    )


def require_raw(observations: NDArray[Any], reader: str) -> None:
    if not looks_raw(observations):
        raise InputError(
            f"{reader} reads the env's raw observations, but in these the flags and the counts of "
            "flows disagree. Remove whatever normalises or rescales them (for VecNormalize, set "
            "norm_obs=False); noise must leave present, streams and short_flows alone"
        )
