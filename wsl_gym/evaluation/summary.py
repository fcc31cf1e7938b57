"""From what a run counted to its Result."""

from dataclasses import replace
from typing import Any

from wsl_gym.agents.protocol import Agent
from wsl_gym.evaluation.course import Course, too_few_cycles
from wsl_gym.evaluation.metrics import BY_CLASS, MEASURES
from wsl_gym.evaluation.recording import Recording
from wsl_gym.evaluation.result import Protocol, Result
from wsl_gym.evaluation.run_checks import outcome_warnings, setting_warnings
from wsl_gym.evaluation.runs import Played
from wsl_gym.evaluation.statistics import Estimate
from wsl_gym.evaluation.trends import still_growing
from wsl_gym.scenario.scenario import Scenario


def summarise(agent: Agent, scenario: Scenario, protocol: Protocol, played: Played) -> Result:
    tally, course = played.tally, Course(protocol.warmup, protocol.slots, scenario, played.sums)
    unstable = bool(tally.totals["stopped"].any())
    estimates: dict[str, Any] = {name: Estimate.of(of(tally)) for name, of in MEASURES.items()}
    for name, of in BY_CLASS.items():
        by_class = map(Estimate.of, of(tally.by_class.__getitem__).T)
        estimates[f"{name}_by_class"] = dict(zip(scenario.class_names, by_class, strict=True))
    recording = Recording(scenario, protocol.seeds, protocol.warmup, played.ends, played.notes)
    result = Result(
        agent=agent.name,
        oracle=agent.oracle,
        scenario=scenario,
        load=scenario.load,
        protocol=protocol,
        unstable=unstable,
        growing=unstable or _grows(course),
        recording=recording if played.notes else None,
        **estimates,
    )
    warnings = (
        *setting_warnings(scenario, protocol.warmup, protocol.slots),
        *outcome_warnings(scenario, tally, course, result.status),
        *agent.cautions(scenario),
        *played.warnings,
    )
    return replace(result, warnings=warnings)


def _grows(course: Course) -> bool:
    scenario = course.scenario
    if too_few_cycles(course.warmup + course.slots, scenario) and not scenario.load > 1:
        return False  # it cannot be told, and a warning says so
    # Rises of less than a flow, or of a slot's service, are noise.
    one_slot = max((stream.link.max_rate for stream in scenario.streams), default=1)
    least_rises = {"flows": 1, "long_queue": one_slot}
    return any(still_growing(course.whole_run(name), rise) for name, rise in least_rises.items())
