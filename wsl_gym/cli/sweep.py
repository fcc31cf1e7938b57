"""`wsl-gym sweep`"""

from pathlib import Path
from typing import Any

import click

from wsl_gym.cli import options
from wsl_gym.errors import InputError, printable


@click.command()
@options.agents_option("maxweight,delay,wslu,wslo,pretrained")
@click.option(
    "--over",
    default="load=0.3,0.5,0.7,0.8,0.9,0.95",
    metavar="SETTING=A,B,...",
    help="A scenario's setting or an agent's parameter, and its values.",
)
@click.option("--out", default="runs/sweep", metavar="DIR", help="Run it again to resume.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.scenario_options
@options.run_options
def sweep(agents: str, over: str, out: str, scheduler: str | None, **flags: Any) -> None:
    """Run agents over the values of a setting; save a CSV and a plot."""
    import wsl_gym
    from wsl_gym.agents.spec import agent_list, parse_value
    from wsl_gym.cli.tables import figure, print_marks, print_notes, result_row, warnings_held_back
    from wsl_gym.cli.terminal import print_table, progress_bar, say

    setting, equals, listed = over.partition("=")
    if not equals:
        raise InputError("write --over as SETTING=A,B,..., for example load=0.5,0.9")
    setting = setting.strip().replace("-", "_")
    values = [parse_value(value.strip()) for value in listed.split(",")]
    total = len(agent_list(agents)) * len(values)
    with warnings_held_back(), progress_bar("sweeping", total) as advance:
        finished = wsl_gym.sweep(
            agents,
            setting,
            values,
            options.chosen_scenario(flags),
            out=out,
            tune=flags["tune"],
            metric=flags["metric"],
            workers=flags["workers"],
            scheduler=scheduler,
            progress=advance,
            **options.chosen_protocol(flags),
        )
    finished.plot(Path(out) / "sweep.png")
    rows, results = [], finished.results.items()
    for (_, value), r in results:
        name, *cells = result_row(
            r, [figure(r.cost, digits=4), figure(r.flows), figure(r.blocking, 100)]
        )
        swept = [] if setting == "load" else [printable(_written(value))]
        rows.append([name, *swept, f"{r.load:.3f}", *cells])
    columns = dict.fromkeys(("agent", setting, "load", "cost", "flows", "blocked %"))
    print_table(list(columns), rows)
    say()
    print_marks(list(finished.results.values()))
    print_notes({f"{agent} at {setting}={_written(value)}": r for (agent, value), r in results})
    say(f"Saved sweep.csv and sweep.png in {printable(out)}")


def _written(value: object) -> str:
    return "none" if value is None else str(value)
