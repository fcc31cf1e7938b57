"""From whatever a user calls an agent to an Agent."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from wsl_gym.agents.adapters import user_modules
from wsl_gym.agents.adapters.functions_and_models import FunctionAgent, PredictorAgent
from wsl_gym.agents.adapters.views import TrainedView
from wsl_gym.agents.adapters.wrapped import WrappedAgent, Wrapper
from wsl_gym.agents.guard import Limits, guard
from wsl_gym.agents.networks.adaptive_network import AdaptiveWeights
from wsl_gym.agents.networks.flow_network import PolicyWeights, Weights
from wsl_gym.agents.notation import parse_options, split_options, take_options
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import BUILTINS, builtin_agent, network_agent
from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.providers import provider


def make_agent(agent: Any, /, **options: Any) -> Agent:
    """Make an `Agent` from a name, a file, a function, a class or a model.

    `evaluate`, `compare`, `tune` and `sweep` call this on what they are given, so you need it
    only to set options, or to call `predict` in your own loop. It takes:

    - the name of a built-in (see `agent_names`), or "optimal", the oracle that attains
      `optimal_cost` in a tiny cell;
    - "adapted", which calls `adapt` for each scenario that it is run on. Its options are that
      function's `budget`, `seed`, `start`, `workers` and `metric`, which must be a name here;
    - a rule made by `index_rule` or `row_rule`;
    - a function from one observation to a row, an object with `predict` (see `Agent`), or the
      class of either;
    - a Stable-Baselines3 model, or exported weights;
    - the path of weights (.json), of a zip, or of a training run's directory, ours or RL Zoo's.
      **Opening a zip or a .pkl runs code from the file.**
    - "module:name" or "file.py:name", for anything above that is defined there;
    - "guarded:" before any text above, for `guarded`.

    Options may follow any text, as in "wslo:alpha=125:age_cap=100" or "mine.py:rule:power=4".

    **Models** are scored on what they were trained to see, or refused with the reason.
    `CandidateFlows`, `VecNormalize` (frozen) and `VecFrameStack` are applied for you. Any other
    wrapper of observations or actions must be given as `wrapper`. One whose effect cannot be
    told draws a warning if it is left out. Statistics come from the model's env, or else from
    the first of these beside its zip: NAME_vecnormalize.pkl (or `CheckpointCallback`'s name for
    it), vecnormalize.pkl, vec_normalize.pkl. The models of an RL Zoo run use its statistics and
    its config.yml, which needs PyYAML.

    Some things leave no trace. A zip keeps neither a subclass's `predict` nor wrappers that only
    add noise or delay. A bare `model.policy` knows nothing of its env, and a DQN loaded into a
    new env forgets that it was normalised. Pass the live model then, or give the options.

    **Wrappers.** Each seed gets a wrapped env of its own, with seeded `np_random` and spaces, and
    the same traffic as without. Figures are counted in the cell, so a wrapper may repeat actions
    or change rewards. It may not end the episode, reset it or change the scenario. With no cap
    on flows, the env has `flow_limit` places. The `wrapper` of a whole run lies nearer the env
    than an agent's own. A built-in agent is refused if a wrapper changes the spaces.

    **State.** Each of several seeds runs on a fresh copy of a Python agent, which includes its
    closures and the globals and classes of your own modules. The global generators of Python,
    NumPy and torch are seeded from the seed. An agent that cannot be copied, as one that holds
    a lock, is refused. So is one that changes as it runs and has parts that share memory, such
    as a tensor and its `numpy()`. No copy holds state that lives in a file, in an installed
    library or in a module imported during the run. So the start of the first seed is played
    before the run and again after it, and the result warns if the two differ. A single seed
    runs on your agent itself, so use one to read what it has logged or learned. A later run that
    starts from that state warns. To do without copies, see `serves_all_seeds` in `Agent`.

    Args:
        agent: Any of the above.
        **options: A rule's parameters, or the keyword arguments of a function or a class. They
            override options written in the text. These have a meaning of their own:

            - `wrapper`, for any agent: a function that takes an env and returns it wrapped.
              The agent sees what the wrappers show, and acts through them. A class that has an
              argument of this name is given it instead.
            - `seed`, for rules and weights: it seeds the breaking of ties. The default is 0.
            - `long_queue_weight`, `blocking_weight` and `late_weight`, for adaptive policies
              such as "pretrained": the cost to aim at. The default is the scenario's, or in your
              own loop the one stored with the weights.
            - `vecnormalize`, for models: the path of the statistics, or a `VecNormalize`. False
              (0 in text) applies none.
            - `frame_stack`, for models: the number of frames that `VecFrameStack` stacked. A
              lone zip does not say.
            - `check_view`, for models and objects with `predict`: False scores it without the
              wrappers of its training, if the shapes fit.

    Returns:
        The agent. An `Agent` that is given no options is returned as it is.

    Raises:
        InputError: If the name or an option is unknown, a value is out of range, or a file
            cannot be loaded.

    Examples:
        >>> wsl_gym.make_agent("wslo", alpha=125)
        <agent wslo:alpha=125>
        >>> import gymnasium as gym
        >>> observation, _ = gym.make("WSLDownlink-v0").reset(seed=0)
        >>> int(wsl_gym.make_agent("wslo:alpha=125").predict(observation)[0])
        2
    """
    if isinstance(agent, str):
        name, *written = agent.replace(",", ":").split(":")
        if name.lower() == "guarded" and written:
            inner, limits = take_options(agent[len(name) + 1 :], Limits._fields)
            limits |= {key: options.pop(key) for key in Limits._fields if key in options}
            return guard(make_agent(inner, **options), limits)
        if name.lower() in BUILTINS:
            wrapper = options.pop("wrapper", None)
            return _through(wrapper, builtin_agent(name.lower(), parse_options(written) | options))
        name, (agent, written_options) = agent, _find(agent)
        options = written_options | options
    elif isinstance(agent, os.PathLike):
        name, agent = os.fspath(agent), _load(Path(agent))
    else:
        name = str(getattr(agent, "name", getattr(agent, "__name__", type(agent).__name__)))
    if isinstance(agent, type) and "wrapper" in user_modules.signature_of(agent):
        return _adapt(name, agent, options)
    wrapper = options.pop("wrapper", None)
    return _through(wrapper, _adapt(name, agent, options, wrapped=wrapper is not None))


def guarded(agent: Any, crowd: int = Limits().crowd, patience: int = Limits().patience) -> Agent:
    """Let an agent decide while the cell is healthy, and a stable rule while it is not.

    The guard takes every decision at which either limit is reached. It has no memory, so it
    hands back as soon as neither is. Its rule is WSLO with three changes:

    - It judges a rate against the flow's `peak_rate`, as if the learning period were infinite.
    - Its α is a sixteenth of the square of the streams' largest peak rate, to suit any units.
    - If no short flow is at its peak or able to finish, it serves the one nearest to its peak.

    A guarded rule or policy still runs in the compiled loop. A Python agent is asked in every
    slot, even when overruled, so that its state keeps up. If the agent acts through wrappers, the
    guard lies beneath them and sees the cell as it is. Tuning searches the parameters of the
    agent inside, and leaves the limits alone. In text, write "guarded:srpt:power=4:crowd=32".

    Args:
        agent: Anything that `make_agent` takes.
        crowd: The guard takes over when this many short flows are present. Under a smaller cap
            on flows, that never happens.
        patience: It also takes over when a stream's oldest bit has waited this many slots.

    Returns:
        The guarded agent.

    Raises:
        InputError: If a limit is not a whole number in its range.

    Examples:
        >>> wsl_gym.guarded("maxweight", crowd=32)
        <agent guarded:maxweight:crowd=32>
    """
    return guard(make_agent(agent), {"crowd": crowd, "patience": patience})


def agent_through(agent: Any, wrapper: Wrapper | None) -> Agent:
    """`make_agent` for the `wrapper` of a whole run, which is never an option of a class."""
    if wrapper is None or isinstance(agent, type):
        return _through(wrapper, make_agent(agent))
    return make_agent(agent, wrapper=wrapper)


def _through(wrapper: Wrapper | None, agent: Agent) -> Agent:
    return agent if wrapper is None else WrappedAgent(agent, wrapper)


def _find(text: str) -> tuple[Any, dict[str, Any]]:
    """What a user's agent in writing stands for, and the options written after it."""
    target, options = (text, {}) if _exists(text) else split_options(text)
    if in_a_file := re.fullmatch(r"(.+\.py):([^/\\]+)", target):
        source, name = in_a_file.groups()
    elif target.endswith(".py"):
        raise InputError(f"name the agent in the file too, as in {brief(target + ':rule')}")
    elif target.endswith((".json", ".zip")) or os.sep in target or _exists(target):
        return _load(Path(target)), options
    else:
        source, colon, name = target.partition(":")
        if not colon:
            check_names([source], BUILTINS, "agent")
    name, *stray = name.split(":")
    parse_options(stray)  # refuses them: any that were well formed have been taken off
    return user_modules.import_agent(source, name), options


def _exists(text: str) -> bool:
    return any(os.path.exists(text + suffix) for suffix in ("", ".zip"))


def _load(path: Path) -> Weights | Path:
    """Weights, or the path of a zip: what lies beside a zip is part of the model."""
    if path.is_dir():
        zoo_models = [f"{config.parent.name}.zip" for config in path.glob("*/config.yml")]
        names = ["policy.json", "model.zip", *sorted(zoo_models), "best_model.zip"]
        path /= next((name for name in names if (path / name).exists()), "model.zip")
    elif not path.exists() and Path(f"{path}.zip").exists():
        path = Path(f"{path}.zip")
    return path if path.suffix == ".zip" else PolicyWeights.load(path)


def _adapt(name: str, agent: Any, options: dict[str, Any], wrapped: bool = False) -> Agent:
    if isinstance(agent, type):
        _check_arguments(name, agent, options)
        made = _adapt(name, agent(**options), {}, wrapped)
        made.made_by, made.given_options = partial(agent, **options), tuple(options)
        return made
    if isinstance(agent, RuleAgent):
        return agent.with_options(options) if options else agent
    if isinstance(agent, Agent):
        check_names(options, (), f"option of {name}")
        return agent
    if isinstance(agent, Path):
        return provider("model adapter")(name, agent, options, wrapped)
    if hasattr(agent, "predict"):
        # An object may lend a model's predict as its own.
        for model in (agent, getattr(agent.predict, "__self__", None)):
            if user_modules.comes_from(model, "stable_baselines3"):
                return provider("model adapter")(name, model, options, wrapped)
        check_names(options, ["check_view"], f"option of {name}")
        view = TrainedView(
            getattr(agent, "observation_space", None),
            getattr(agent, "action_space", None),
            checked=bool(options.get("check_view", True)),
        )
        return PredictorAgent(name, agent, view)
    if callable(agent):
        _check_arguments(name, agent, options, given=1)
        made = FunctionAgent(name, partial(agent, **options) if options else agent)
        made.given_options = tuple(options)
        return made
    policy = getattr(agent, "policy", agent)
    weights = policy.to_weights() if hasattr(policy, "to_weights") else agent
    if isinstance(weights, PolicyWeights | AdaptiveWeights):
        return network_agent(name, weights, options)
    raise InputError(
        f"an agent is a name, a path, a function or an object with predict, not {brief(agent)}"
    )


def _check_arguments(name: str, function: Any, options: dict[str, Any], given: int = 0) -> None:
    """Refuse options that it does not take after `given` arguments, and name any that it lacks."""
    named = user_modules.named_parameters(function, given)
    if all(p.kind is not p.VAR_KEYWORD for p in user_modules.signature_of(function).values()):
        check_names(options, [p.name for p in named], f"option of {name}")
    # A decorator may supply what the function beneath it requires.
    if not hasattr(function, "__wrapped__"):
        for p in named:
            if p.default is p.empty and p.name not in options:
                hint = "; a rule needs @wsl_gym.index_rule above it" * (p.name == "cell")
                raise InputError(f"agent {name} needs the option {p.name}{hint}")
