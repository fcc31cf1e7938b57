"""DQN with Tianshou, version 2 or later.

Its vector envs report the spaces of the unwrapped env, so the spaces are taken from a wrapped one.
"""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import wsl_gym

STEPS = 50_000
torch.set_num_threads(1)
torch.manual_seed(0)
np.random.seed(0)

singles = [wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0")) for _ in range(8)]
observed, choices = singles[0].observation_space, singles[0].action_space
envs = DummyVectorEnv([lambda env=env: env for env in singles])
envs.seed(1000)
network = Net(state_shape=observed.shape, action_shape=int(choices.n), hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=network, action_space=choices, eps_training=0.1)
algorithm = DQN(
    policy=policy, optim=AdamOptimizerFactory(lr=5e-4), gamma=0.9, target_update_freq=100
)
collector = Collector(algorithm, envs, VectorReplayBuffer(STEPS, 8), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=80,
        update_step_num_gradient_steps_per_sample=0.1,
        show_progress=False,
    )
)


def dqn(observation: np.ndarray) -> int:
    return int(network(observation[None])[0].argmax())


agent = wsl_gym.make_agent(dqn, wrapper=wsl_gym.CandidateFlows)
print(*wsl_gym.compare(["wslo", agent], slots=10_000, warmup=2000), sep="\n")
