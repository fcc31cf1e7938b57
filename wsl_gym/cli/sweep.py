"""`wsl-gym sweep`"""

from pathlib import Path
from typing import Any

import click

from wsl_gym.cli import options
from wsl_gym.errors import InputError, printable

_OWN_FILES = ("sweep.csv", "sweep.json", "sweep.png")


@click.command(cls=options.ScenarioCommand, scenario_after="scheduler")
@options.agents_option("maxweight,delay,wslu,wslo,pretrained")
@click.option(
    "--over",
    default="load=0.3,0.5,0.7,0.8,0.9,0.95",
    metavar="SETTING=A,B,...",
    help="A scenario's setting or an agent's parameter, and its values.",
)
@click.option("--out", default="runs/sweep", metavar="DIR", help="Run it again to resume.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.run_options
@options.table_options
def sweep(agents: str, over: str, out: str, scheduler: str | None, **flags: Any) -> None:
    """Run agents over the values of a setting; save a CSV and a plot."""
    import wsl_gym
    from wsl_gym.agents.notation import agent_list, parse_value
    from wsl_gym.cli.tables import print_sweep, warnings_held_back
    from wsl_gym.cli.terminal import progress_bar, say

    setting, equals, listed = over.partition("=")
    if not equals:
        raise InputError("write --over as SETTING=A,B,..., for example load=0.5,0.9")
    setting = setting.strip().replace("-", "_")
    values = [parse_value(value.strip()) for value in listed.split(",")]
    scenario = options.chosen_scenario(flags)
    agents = options.chosen_agents(agents, scenario)
    tables = {f"--{flag}": flags[flag] for flag in ("latex", "markdown")}
    own = {f"the sweep's {name}": Path(out) / name for name in _OWN_FILES}
    if any(path is not None for path in tables.values()):
        options.check_paths(own | tables)
    total = len(agent_list(agents)) * len(values)
    run = options.chosen_run(flags, scenario)
    with warnings_held_back(), progress_bar("sweeping", total) as advance:
        finished = wsl_gym.sweep(
            agents, setting, values, scenario, out=out, scheduler=scheduler, progress=advance, **run
        )
    finished.plot(Path(out) / "sweep.png")
    options.write_tables(finished, flags)
    print_sweep(finished, flags["metric"])
    say(f"Saved sweep.csv and sweep.png in {printable(out)}")
