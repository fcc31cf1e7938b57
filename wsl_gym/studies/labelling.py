"""What the agents of a comparison or a sweep are called, and what ran under each label."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from wsl_gym.agents.adapters.wrapped import Wrapper
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import agent_names
from wsl_gym.agents.rules import baselines
from wsl_gym.agents.rules.decorators import RuleAgent
from wsl_gym.agents.spec import agent_list, agent_through
from wsl_gym.agents.variants import core_of
from wsl_gym.errors import InputError, brief
from wsl_gym.evaluation.result import Result
from wsl_gym.studies.tuning import NO_NEW_ALPHA, lacks_alpha

# In a legend, after the name of a rule that tuning gave an α.
WITH_ALPHA = " with WSL's α"
HIDDEN_ALPHA = (
    "Tuning gave this rule an alpha, so it ran as WSL and read the flows' remaining sizes, which "
    f"its label does not say. To tune without one, use tune='{NO_NEW_ALPHA}'."
)


class Entrant(NamedTuple):
    """An agent before any tuning, and the user's label for it, which is empty if there is none."""

    agent: Agent
    label: str = ""

    def gained_alpha(self, result: Result, swept: str = "") -> bool:
        """Whether tuning made WSL of a rule that was not. `swept` is a sweep's setting."""
        return lacks_alpha(self.agent) and swept != "alpha" and has_alpha(result)

    def named(self, result: Result, name: str, swept: str = "") -> Result:
        """The result under its label, or else under `name`, with what ran as its variant."""
        ran = "user-defined " * _is_namesake(self.agent) + result.agent
        hidden = bool(self.label) and self.gained_alpha(result, swept)
        return replace(
            result,
            agent=self.label or name,
            variant=ran if self.label or name != ran else "",
            warnings=result.warnings + (HIDDEN_ALPHA,) * hidden,
        )


def entrants_of(agents: Any, wrapper: Wrapper | None) -> list[Entrant]:
    """From a mapping of labels to agents, or from anything that `agent_list` takes."""
    if not isinstance(agents, Mapping):
        return [Entrant(agent_through(agent, wrapper)) for agent in agent_list(agents)]
    for label in agents:
        if not isinstance(label, str) or not label.strip():
            raise InputError(
                f"give agents as {{label: agent}}, with some text as a label, not {brief(label)}"
            )
    pairs = zip(agent_list(agents.values()), agents, strict=True)
    return [Entrant(agent_through(agent, wrapper), str(label)) for agent, label in pairs]


def has_alpha(result: Result) -> bool:
    """Whether the agent that ran had been given a number for α."""
    return bool(re.search(r":alpha=\d", result.what_ran))


def _is_namesake(agent: Agent) -> bool:
    """Whether it is a user's agent with the name of a built-in."""
    core = core_of(agent)
    if isinstance(core, RuleAgent):
        built_in = core.form.function.__module__ == baselines.__name__
    else:
        built_in = getattr(core, "untrained_for", None) is not None  # a shipped policy
    return core.name.split(":")[0] in agent_names() and not built_in
