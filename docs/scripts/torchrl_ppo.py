"""PPO with TorchRL.

`GymEnv("WSLDownlink-v0")` gives the raw env, and `GymWrapper` takes one that you have wrapped.
"""

import gymnasium as gym
import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import wsl_gym

STEPS = 30_000
torch.set_num_threads(1)
torch.manual_seed(0)

env = wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0"))
inputs, choices = env.observation_space.shape[0], int(env.action_space.n)
env = GymWrapper(env, categorical_action_encoding=True)
env.set_seed(1000)
network = MLP(inputs, choices, num_cells=[64])
actor = ProbabilisticActor(
    TensorDictModule(network, in_keys=["observation"], out_keys=["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64]), in_keys=["observation"])
add_advantages = GAE(gamma=0.95, lmbda=0.9, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(objective.parameters(), lr=1e-3)

collector = Collector(
    env, actor, frames_per_batch=1000, total_frames=STEPS, auto_register_policy_transforms=True
)
for batch in collector:
    with torch.no_grad():
        add_advantages(batch)
    for _ in range(4):
        for indices in torch.randperm(len(batch)).chunk(8):
            losses = objective(batch[indices])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()


def ppo(observation: np.ndarray) -> int:
    return int(network(torch.as_tensor(observation)).argmax())


agent = wsl_gym.make_agent(ppo, wrapper=wsl_gym.CandidateFlows)
print(*wsl_gym.compare(["wslo", agent], slots=10_000, warmup=2000), sep="\n")
