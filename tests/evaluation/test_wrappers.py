import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import wsl_gym
from wsl_gym import CandidateFlows, InputError, Scenario, compare, evaluate, make_agent, view

SHORT = {"slots": 301, "warmup": 50, "seeds": [5, 2]}


def oldest(observation):
    cell = view(observation)
    return int(np.argmax(cell.age * cell.rate))


class Masked:
    def predict(self, observations, action_masks):
        return np.argmax(action_masks * (1 + view(observations).rate), axis=1)


class Repeat(gym.Wrapper):
    def step(self, action):
        for _ in range(3):
            outcome = self.env.step(action)
        return outcome


class NoisyRates(gym.ObservationWrapper):
    def observation(self, observation):
        rates = view(observation).rate
        rates *= self.np_random.uniform(0.2, 5, rates.shape)
        return observation


def rescaled(env):
    return wrappers.TransformObservation(env, lambda seen: seen / 100, env.observation_space)


@pytest.mark.parametrize("scenario", ["default", "sim3-mixed", "sim1-scheme1-whole"])
@pytest.mark.parametrize("agent", ["wslu", "ws", "random:seed=3", "pretrained", oldest, Masked])
def test_an_identity_wrapper_changes_nothing(agent, scenario):
    settings = {**SHORT, "flow_limit": 100}
    wrapped = evaluate(agent, scenario, wrapper=gym.Wrapper, **settings)
    assert repr(vars(wrapped)) == repr(vars(evaluate(agent, scenario, **settings)))


def test_a_diverging_run_stops_as_it_does_unwrapped():
    arguments = ("maxweight", Scenario.paper(2, max_flows=None), 10**9, 0, 2)
    wrapped = evaluate(*arguments, flow_limit=50, wrapper=gym.Wrapper)
    assert wrapped.unstable and wrapped.cost == evaluate(*arguments, flow_limit=50).cost


def test_repeated_actions_are_counted_slot_by_slot():
    env, costs = gym.make("WSLDownlink-v0"), []
    observation, info = env.reset(seed=5)
    for slot in range(351):
        costs.append(info["cost"])
        if slot % 3 == 0:
            action = oldest(observation)
        observation, _, _, _, info = env.step(action)
    result = evaluate(oldest, wrapper=Repeat, **SHORT)
    assert result.cost.values[0] == pytest.approx(np.mean(costs[50:]))


def test_views_actions_and_rewards_of_wrappers():
    def stacked(env):
        assert env.unwrapped.scenario == wsl_gym.make_scenario("default")
        env = wrappers.TransformReward(wrappers.FrameStackObservation(env, 3), lambda reward: 0)
        scores = gym.spaces.Box(0, np.inf, (env.action_space.n,))
        return wrappers.TransformAction(env, np.argmax, scores)

    def scores(frames):
        return view(frames[-1]).age * view(frames[-1]).rate

    assert evaluate(scores, wrapper=stacked, **SHORT).cost == evaluate(oldest, **SHORT).cost


def test_noise_repeats_and_reaches_a_builtin():
    first, again = (evaluate("maxrate", wrapper=NoisyRates, **SHORT).cost for _ in range(2))
    assert first == again != evaluate("maxrate", **SHORT).cost


def test_all_agents_or_only_some_are_wrapped():
    first = make_agent(lambda candidates: 0, wrapper=CandidateFlows)
    baseline, mine = compare(["wslo", first], **SHORT)
    assert baseline.cost == evaluate("wslo", **SHORT).cost
    assert mine.cost == evaluate(lambda candidates: 0, wrapper=CandidateFlows, **SHORT).cost
    _, noisy = compare(["wslo", first], wrapper=NoisyRates, **SHORT)
    both = evaluate(lambda seen: 0, wrapper=lambda env: CandidateFlows(NoisyRates(env)), **SHORT)
    assert noisy.cost == both.cost != mine.cost


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (CandidateFlows, "only some agents"),
        (wrappers.NormalizeObservation, "only some agents"),
        (rescaled, "raw observations"),
        (lambda env: wrappers.TimeLimit(env, 20), "ended the episode"),
        (lambda env: gym.make("WSLDownlink-v0"), "env that it is given"),
        (lambda env: None, "env that it is given"),
        ("CandidateFlows", "function or a class"),
    ],
)
def test_what_a_builtin_cannot_act_through_is_refused(wrapper, message):
    with pytest.raises(InputError, match=message):
        compare(["wslo"], wrapper=wrapper, **SHORT)


def test_a_wrapper_cannot_change_the_scenario():
    def heavier(env):
        env.scenario = env.scenario.replace(load=0.5)
        return env

    with pytest.raises(InputError, match="changed the scenario"):
        evaluate(oldest, wrapper=heavier, **SHORT)


@pytest.mark.parametrize("resets", [False, True])
def test_a_wrapper_must_keep_the_run_going(resets):
    class Astray(gym.Wrapper):
        def step(self, action):
            if resets:
                self.env.step(action)
            return self.env.reset()[0], 0.0, False, False, {}

    with pytest.raises(InputError, match="mid-run" if resets else "did not step"):
        evaluate(oldest, wrapper=Astray, **SHORT)
