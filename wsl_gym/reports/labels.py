"""Names as people should see them."""

from wsl_gym.errors import printable
from wsl_gym.evaluation.result import Result
from wsl_gym.scenario.scenario import Scenario

METRIC_LABELS = {
    "cost": "cost per slot",
    "flows": "short flows",
    "delay": "mean delay (slots)",
    "delay_std": "delay deviation (slots)",
    "delay_median": "median delay (slots)",
    "delay_p95": "95th percentile delay (slots)",
    "delay_p99": "99th percentile delay (slots)",
    "blocking": "share blocked",
    "long_queue": "long-lived backlog (bits)",
    "throughput": "throughput (bits per slot)",
    "unfinished": "flows left unfinished",
    "invalid_actions": "share of actions on an empty row",
}


def agent_label(result: Result, name: str | None = None) -> str:
    return printable(name or result.agent) + (" (oracle)" if result.oracle else "")


def describe_scenario(scenario: Scenario) -> str:
    period = "infinite" if scenario.learning_period is None else scenario.learning_period
    return (
        f"{printable(scenario.name) or 'scenario'}: load {scenario.load:.3f}, "
        f"arrival rate {scenario.arrival_rate:.4g}, {len(scenario.streams)} streams, "
        f"cap {scenario.max_flows or 'none'}, D {period}"
    )
