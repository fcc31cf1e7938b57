"""What an object does, as plain data. A release records it, and the tests ask for it again."""

import gymnasium as gym
import numpy as np

import wsl_gym as w

SHORT = {"slots": 150, "warmup": 10, "seeds": 1, "workers": 1}


def behaviour(thing):
    if isinstance(thing, w.Agent):
        acts_alone = not hasattr(thing, "make_env")
        return [thing.name, thing.oracle, acts_alone and choices(thing), _cost(thing)]
    if isinstance(thing, w.Scenario):
        return [str(thing.load), w.evaluate("maxweight", thing, **SHORT).cost.mean]
    if isinstance(thing, w.Result):
        figures = [getattr(thing, name) for name in ("cost", "delay", "delay_p99", "throughput")]
        records = getattr(thing, "recording", None) and thing.flow_records["delay"].sum()
        return [thing.agent, thing.status, behaviour(figures), float(records or 0)]
    if isinstance(thing, w.Estimate):
        return [thing.mean, thing.ci95, *thing.values]
    if isinstance(thing, w.Sweep):
        return [thing.setting, *thing.values, *(behaviour(thing.of(a)) for a in thing.agents)]
    if isinstance(thing, w.Tuning):
        return [thing.alpha, behaviour(thing.agent), behaviour(list(thing.trials.values()))]
    if hasattr(thing, "step"):
        return steps(thing)
    if hasattr(thing, "stacked"):
        return behaviour(w.make_agent(thing))
    return [behaviour(part) for part in thing]


def choices(agent):
    env = gym.make("WSLDownlink-v0", scenario=_cell_for(agent)).unwrapped
    observation, rows = env.reset(seed=3)[0], ""
    for _ in range(60):
        action, _ = agent.predict(observation, truth=env.truth())
        observation, rows = env.step(action)[0], f"{rows}{action} "
    return rows


def steps(env, count=25):
    """The sums of each step's observations, rewards and truncations, under fixed actions."""
    sums = []
    for step in range(count):
        space, lanes = env.action_space, (env.num_envs,) if hasattr(env, "step_wait") else None
        action = np.full(lanes or space.shape, step % 4)
        if isinstance(space, gym.spaces.Box):
            action = (np.arange(space.shape[0]) + step) % 3 / 2
        observation, reward, *_, truncated, _ = env.step(action)
        sums += [float(np.sum(part, dtype=float)) for part in (observation, reward, truncated)]
    return sums


def _cost(agent):
    return w.evaluate(agent, _cell_for(agent), **SHORT).cost.mean


def _cell_for(agent):
    tiny = w.make_scenario("small", max_flows=2)
    return tiny if agent.name == "optimal" else w.make_scenario(max_flows=5)
