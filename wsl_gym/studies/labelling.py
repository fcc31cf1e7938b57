"""What the agents of a comparison or a sweep are called, and what ran under each label."""

from dataclasses import replace
from typing import Any, NamedTuple

from wsl_gym.agents.adapters.wrapped import Wrapper
from wsl_gym.agents.making import agent_through
from wsl_gym.agents.notation import labelled_agents
from wsl_gym.agents.protocol import Agent
from wsl_gym.evaluation.agent_facts import namesake_prefix
from wsl_gym.evaluation.result import Result
from wsl_gym.studies.auto_tuning import NO_NEW_ALPHA, lacks_alpha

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
        return lacks_alpha(self.agent) and swept != "alpha" and result.added_alpha

    def named(self, result: Result, name: str, swept: str = "") -> Result:
        """The result under its label, or else under `name`, with what ran as its variant."""
        ran = namesake_prefix(self.agent) + result.agent
        hidden = bool(self.label) and self.gained_alpha(result, swept)
        return replace(
            result,
            agent=self.label or name,
            variant=ran if self.label or name != ran else "",
            hidden_alpha=hidden,
            warnings=result.warnings + (HIDDEN_ALPHA,) * hidden,
        )


def entrants_of(agents: Any, wrapper: Wrapper | None) -> list[Entrant]:
    """From a mapping of labels to agents, or from anything that `agent_list` takes."""
    listed = labelled_agents(agents)
    return [Entrant(agent_through(agent, wrapper), label) for label, agent in listed]
