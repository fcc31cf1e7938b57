"""`wsl-gym capacity`"""

from typing import Any

import click

from wsl_gym.cli import options
from wsl_gym.cli.options import whole_option


@click.command(cls=options.ScenarioCommand)
@click.option("--optimum", is_flag=True, help="Also find the least possible cost (small cells).")
@options.agents_option(None)
@whole_option("--slots", default=300_000, help="Slots in each run of an agent's bisection.")
@whole_option("--seeds", default=4, help="Independent bisections for each agent.")
def capacity(optimum: bool, agents: str | None, slots: int, seeds: int, **flags: Any) -> None:
    """Print a scenario's capacity and, with --agents, their largest stable loads."""
    import wsl_gym
    from wsl_gym.agents.notation import agent_list
    from wsl_gym.cli.tables import print_scenario
    from wsl_gym.cli.terminal import print_table, progress_bar, say
    from wsl_gym.errors import InputError, printable
    from wsl_gym.theory.stability import HALVINGS

    scenario = options.chosen_scenario(flags)
    made = [wsl_gym.make_agent(agent) for agent in agent_list(agents)] if agents else []
    print_scenario(scenario)
    if not scenario.capacity_is_known:
        raise InputError(
            "no formula gives the capacity of a cell with stale reports or a fading link; "
            "to see how busy it is, read the utilisation that wsl-gym compare prints"
        )
    most, seconds = wsl_gym.capacity(scenario), scenario.slot_length
    per_second = f", or {most / seconds:.4g} a second" if seconds else ""
    say(f"capacity: {most:.4g} short flows per slot{per_second}")
    if optimum:
        say(f"least possible cost: {wsl_gym.optimal_cost(scenario):.4f}")
    if not made:
        return
    rows = []
    with progress_bar("bisecting", len(made) * seeds * HALVINGS) as advance:
        for agent in made:
            found = wsl_gym.max_stable_load(agent, scenario, slots, seeds, progress=advance)
            name = printable(agent.name) + " (oracle)" * agent.oracle
            rows.append((name, f"{found.load:.3f}", f"{found.arrival_rate:.3f}"))
    print_table(("agent", "largest stable load", "as an arrival rate"), rows)
    say(
        f"\nBisection to ±{found.resolution:.3f} in load with no cap, on {seeds} seeds of "
        f"{slots:,} slots; ± is a 95% interval across seeds. Finite runs miss very slow growth."
    )
