"""PPO in one file, in the style of CleanRL, on the native vector env. It needs only torch.

The task never terminates, so with the time limit off there are no episode ends to handle.
"""

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import wsl_gym

STEPS = 200_000
LANES, HORIZON, GAMMA, LAMBDA = 64, 32, 0.99, 0.95
torch.set_num_threads(1)
torch.manual_seed(0)

envs = wsl_gym.VectorCandidateFlows(gym.make_vec("WSLDownlink-v0", LANES, max_episode_steps=None))
inputs, choices = envs.single_observation_space.shape[0], envs.single_action_space.n
actor = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, choices))
critic = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 1), nn.Flatten(-2))
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=1e-3)

seen = torch.zeros(HORIZON + 1, LANES, inputs)
actions, rewards = torch.zeros(HORIZON, LANES, dtype=torch.long), torch.zeros(HORIZON, LANES)
seen[-1] = torch.as_tensor(envs.reset(seed=1000)[0])
for _ in range(STEPS // (LANES * HORIZON)):
    with torch.no_grad():
        seen[0] = seen[-1]
        for t in range(HORIZON):
            actions[t] = Categorical(logits=actor(seen[t])).sample()
            observations, reward, *_ = envs.step(actions[t].numpy())
            seen[t + 1], rewards[t] = torch.as_tensor(observations), torch.as_tensor(reward)
        values, before = critic(seen), Categorical(logits=actor(seen[:-1])).log_prob(actions)
        advantages = rewards + GAMMA * values[1:] - values[:-1]
        for t in reversed(range(HORIZON - 1)):
            advantages[t] += GAMMA * LAMBDA * advantages[t + 1]
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    for _ in range(4):
        for t in torch.randperm(HORIZON).chunk(8):
            ratio = (Categorical(logits=actor(seen[t])).log_prob(actions[t]) - before[t]).exp()
            gain = torch.min(ratio * advantages[t], ratio.clamp(0.8, 1.2) * advantages[t])
            loss = 0.5 * (critic(seen[t]) - returns[t]).square().mean() - gain.mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()


def ppo(observation: np.ndarray) -> int:
    return int(actor(torch.as_tensor(observation)).argmax())


agent = wsl_gym.make_agent(ppo, wrapper=wsl_gym.CandidateFlows)
print(*wsl_gym.compare(["wslo", agent], slots=10_000, warmup=2000), sep="\n")
