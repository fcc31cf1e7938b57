"""What a result records of the agent that ran, so that no report must read it from a name."""

import re
from collections.abc import Iterable
from typing import Any

from wsl_gym.agents.notation import split_options
from wsl_gym.agents.protocol import Agent, core_of
from wsl_gym.agents.registry import agent_names, default_options, is_builtin
from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.scenario.scenario import Scenario


def facts_of(agent: Agent, scenario: Scenario) -> dict[str, Any]:
    """Fields of `Result`."""
    core = core_of(agent)
    return {
        "agent": agent.name,
        "oracle": agent.oracle,
        "title": namesake_prefix(agent) + split_options(agent.name)[0],
        "untrained": is_untrained_for(agent, scenario),
        "added_alpha": isinstance(core, RuleAgent)
        and bool(core.alpha and not core.definition.alpha),
    }


def facts_in_wording(name: str, warnings: Iterable[str]) -> dict[str, Any]:
    """For a result made without those fields. Released wording cannot change, so it is read."""
    has_alpha = re.search(r":alpha=\d", name) is not None
    return {
        "title": split_options(name)[0],
        "untrained": any(map(says_untrained, warnings)),
        "added_alpha": has_alpha and default_options(name).get("alpha", 0) is None,
    }


def says_untrained(warning: str) -> bool:
    return warning.startswith("This policy was not trained")


def is_untrained_for(agent: Agent, scenario: Scenario) -> bool:
    untrained_for = getattr(core_of(agent), "untrained_for", None)
    return bool(untrained_for and untrained_for(scenario))


def namesake_prefix(agent: Agent) -> str:
    """What sets a user's agent apart from a built-in of the same name."""
    taken = split_options(core_of(agent).name)[0] in agent_names()
    return "user-defined " * (taken and not is_builtin(agent))
