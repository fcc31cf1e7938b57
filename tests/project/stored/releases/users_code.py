"""A user's own module, to which the stored pickles refer by name. Add to it; change nothing."""

import gymnasium as gym
import numpy as np

import wsl_gym


def heaviest(observation, power=1.0):
    cell = wsl_gym.view(observation)
    return int(np.argmax(cell.queue * cell.rate**power))


class TakingTurns:
    """It keeps one count itself, and has the other handed back to it."""

    def __init__(self, stride=1):
        self.stride, self.calls = stride, 0

    def predict(self, observations, state=None, action_masks=None):
        self.calls, state = self.calls + 1, (state or 0) + self.stride
        ranks = (np.arange(action_masks.shape[1]) + self.calls + state) % 7
        return np.argmax(action_masks * (1 + ranks), axis=1), state


class Fastest(wsl_gym.Agent):
    name = "fastest"

    def choose(self, observations, truth):
        cell = wsl_gym.view(observations)
        return np.argmax(cell.rate * (cell.queue > 0), axis=1)


class CoarseRates(gym.ObservationWrapper):
    def observation(self, observation):
        wsl_gym.view(observation).rate[:] //= 20
        return observation


def by_small_queues(observation):
    return 1 / (1 + wsl_gym.view(observation).queue)
