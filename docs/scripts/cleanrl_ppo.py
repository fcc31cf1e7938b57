"""PPO in one file, in the style of CleanRL, on a task of the benchmark. It needs only torch.

The id alone gives a native vector env, with a scaled observation and with masks in `info`.
"""

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import wsl_gym

ENV_ID = "WSLBench/HiddenSizes-v0"
STEPS = 1_000_000
LANES, HORIZON, GAMMA, LAMBDA = 64, 32, 0.97, 0.9
torch.set_num_threads(1)
torch.manual_seed(0)

envs = gym.make_vec(ENV_ID, LANES)
inputs, choices = envs.single_observation_space.shape[0], envs.single_action_space.n
actor = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, choices))
critic = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 1), nn.Flatten(-2))
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=1e-3)


def policy(observations: torch.Tensor, masks: torch.Tensor) -> Categorical:
    return Categorical(logits=actor(observations).masked_fill(~masks, -1e8))


seen, masks = torch.zeros(HORIZON + 1, LANES, inputs), torch.zeros(HORIZON, LANES, choices).bool()
actions, rewards, restarts = (torch.zeros(HORIZON, LANES) for _ in range(3))
(observations, info), truncated = envs.reset(seed=1000), np.zeros(LANES)
for _ in range(STEPS // (LANES * HORIZON)):
    with torch.no_grad():
        for t in range(HORIZON):
            seen[t], masks[t] = torch.as_tensor(observations), torch.as_tensor(info["action_mask"])
            actions[t], restarts[t] = policy(seen[t], masks[t]).sample(), torch.as_tensor(truncated)
            observations, reward, _, truncated, info = envs.step(actions[t].long().numpy())
            rewards[t] = torch.as_tensor(reward) * (1 - GAMMA)  # so that values are near -1
        seen[-1] = torch.as_tensor(observations)
        values, before = critic(seen), policy(seen[:-1], masks).log_prob(actions)
        # Episodes end only by time, and the step after one only starts the next.
        advantages = (rewards + GAMMA * values[1:] - values[:-1]) * (1 - restarts)
        for t in reversed(range(HORIZON - 1)):
            advantages[t] += GAMMA * LAMBDA * advantages[t + 1] * (1 - restarts[t])
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    for _ in range(3):
        for t in torch.randperm(HORIZON).chunk(4):
            ratio = (policy(seen[t], masks[t]).log_prob(actions[t]) - before[t]).exp()
            gain = torch.min(ratio * advantages[t], ratio.clamp(0.8, 1.2) * advantages[t])
            loss = 0.5 * (critic(seen[t]) - returns[t]).square().mean() - gain.mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()


class Greedy:
    serves_all_seeds = True  # it has no state, so one call can serve a batch

    @torch.no_grad()
    def predict(self, observations: np.ndarray, action_masks: np.ndarray) -> np.ndarray:
        return policy(torch.as_tensor(observations), torch.as_tensor(action_masks)).mode.numpy()


print(wsl_gym.score(Greedy(), ENV_ID, raw=False, split="validation", name="ppo"))
