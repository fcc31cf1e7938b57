"""The commands that run agents: `compare`, `sweep`, `capacity` and `render`."""

from pathlib import Path
from typing import Any

import click

import wsl_gym
from wsl_gym.cli import options
from wsl_gym.cli.options import whole_option
from wsl_gym.errors import InputError, printable

_OUTPUTS = ("json", "csv", "plot", "records", "latex", "markdown")
_SWEEP_FILES = ("sweep.csv", "sweep.json", "sweep.png")
_FTP_EVERY = 40  # so that a film sees several files come and go


@click.command(cls=options.ScenarioCommand, scenario_after="agents")
@options.agents_option("maxweight,delay,wslu,wslo,ws,pretrained")
@options.run_options
@click.option("--optimum", is_flag=True, help="Show the gap to the exact optimum (small cells).")
@click.option("--full", is_flag=True, help="Also show every other metric, and each class.")
@click.option("--json", metavar="FILE", help="Save everything, seed by seed.")
@click.option("--csv", metavar="FILE", help="Save a row for each agent.")
@click.option("--plot", metavar="FILE", help="Save a .png, .svg or .pdf figure.")
@click.option("--records", metavar="FILE", help="Save a CSV row for each flow.")
@options.table_options
def compare(agents: str, **flags: Any) -> None:
    """Run agents on the same traffic and print a table.

    The others are paired with wslo, or on a carrier with moving_pf, or else with the first agent.
    Carriers, full buffers, frames and hidden sizes have default agents of their own, and the nr-*
    and ftp-* scenarios count 400,000 slots by default. A whole number may be written as 1e6.
    """
    from wsl_gym.agents.notation import agent_list
    from wsl_gym.agents.parameter_changes import given_parameters
    from wsl_gym.agents.registry import default_options
    from wsl_gym.cli.precompile import precompiling
    from wsl_gym.cli.tables import print_comparison, warnings_held_back
    from wsl_gym.cli.terminal import progress_bar, say
    from wsl_gym.evaluation.metrics.scenario_kinds import has_backlogs, is_judged_by_streams
    from wsl_gym.reports.drawing import check_plot_path

    scenario = options.chosen_scenario(flags)
    run = options.chosen_run(flags, scenario)
    options.check_paths({f"--{output}": flags[output] for output in _OUTPUTS})
    if flags["plot"]:
        check_plot_path(flags["plot"])

    def untuned(spec: str) -> bool:
        takes_alpha = "alpha" in default_options(spec)
        return takes_alpha and "alpha" not in given_parameters(wsl_gym.make_agent(spec))

    specs = agent_list(options.chosen_agents(agents, scenario))
    total = len(specs) * len(run["seeds"]) * (run["slots"] + run["warmup"])
    compiling = precompiling(specs, flags["workers"])
    with compiling, warnings_held_back(), progress_bar("comparing", total) as advance:
        notes = {"optimal_cost": wsl_gym.optimal_cost(scenario)} if flags["optimum"] else {}
        record = flags["records"] is not None
        results = wsl_gym.compare(specs, scenario, record=record, progress=advance, **run)
    if flags["json"]:
        wsl_gym.save_results(flags["json"], results, **notes)
    if flags["csv"]:
        wsl_gym.write_results_csv(flags["csv"], results, **notes)
    if flags["records"]:
        wsl_gym.write_records_csv(flags["records"], results)
    options.write_tables(results, flags)
    print_comparison(results, notes.get("optimal_cost"), flags["full"], flags["metric"])
    if flags["records"] and is_judged_by_streams(scenario):
        say("The records are empty, since no short flow arrives. --csv has each stream's figures.")
    alpha_matters = has_backlogs(scenario) and not is_judged_by_streams(scenario)
    if alpha_matters and not flags["tune"] and any(map(untuned, specs)):
        say("Baselines are not tuned (WSL has the paper's alpha of 50): add --tune.")
    if flags["plot"]:
        results.plot(flags["plot"])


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
    from wsl_gym.agents.notation import agent_list
    from wsl_gym.cli.scenario_flags import swept_value
    from wsl_gym.cli.tables import print_sweep, warnings_held_back
    from wsl_gym.cli.terminal import progress_bar, say

    setting, equals, listed = over.partition("=")
    if not equals:
        raise InputError("write --over as SETTING=A,B,..., for example load=0.5,0.9")
    setting = setting.strip().replace("-", "_")
    values = [swept_value(setting, value.strip()) for value in listed.split(",")]
    scenario = options.chosen_scenario(flags)
    if options.is_default("over") and not scenario.classes:
        raise InputError(
            "this cell has no short flows, so no load to sweep; give --over, such as blocks=1,2,4"
        )
    agents = options.chosen_agents(agents, scenario)
    tables = {f"--{flag}": flags[flag] for flag in ("latex", "markdown")}
    own = {f"the sweep's {name}": Path(out) / name for name in _SWEEP_FILES}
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


@click.command(cls=options.ScenarioCommand)
@click.option("--optimum", is_flag=True, help="Also find the least possible cost (small cells).")
@options.agents_option(None)
@whole_option("--slots", default=300_000, help="Slots in each run of an agent's bisection.")
@whole_option("--seeds", default=4, help="Independent bisections for each agent.")
def capacity(optimum: bool, agents: str | None, slots: int, seeds: int, **flags: Any) -> None:
    """Print a scenario's capacity and, with --agents, their largest stable loads."""
    from wsl_gym.agents.notation import agent_list
    from wsl_gym.cli.tables import print_scenario
    from wsl_gym.cli.terminal import print_table, progress_bar, say
    from wsl_gym.evaluation.metrics.scenario_kinds import (
        has_frame_deadlines,
        has_full_buffers_or_frames,
    )
    from wsl_gym.theory.stability import HALVINGS

    scenario = options.chosen_scenario(flags)
    made = [wsl_gym.make_agent(agent) for agent in agent_list(agents)] if agents else []
    print_scenario(scenario)
    if has_full_buffers_or_frames(scenario) and not scenario.classes:
        raise InputError(
            "the capacity is an arrival rate of short flows, and this cell has none; "
            "to see what its streams get, run wsl-gym compare"
        )
    if not scenario.capacity_is_known:
        raise InputError(
            "no formula gives the capacity of a cell with stale reports or a fading link; "
            "to see how busy it is, read the utilisation that wsl-gym compare prints"
        )
    most, seconds = wsl_gym.capacity(scenario), scenario.slot_length
    per_second = f", or {most / seconds:.4g} a second" if seconds else ""
    say(f"capacity: {most:.4g} short flows per slot{per_second}")
    if has_frame_deadlines(scenario):
        say("That leaves room for every frame, but may make many late. Dropping them leaves more.")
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


@click.command(cls=options.ScenarioCommand, scenario_after="seed")
@options.agents_option("maxweight,wslo,pretrained")
@click.option("--out", default="cell.gif", metavar="FILE", help="The GIF to write.")
@whole_option("--frames", default=150, help="Frames in the GIF.")
@whole_option("--every", default=2, help="Slots from one frame to the next.")
@whole_option("--seed", default=0, help="The traffic's seed.")
def render(agents: str, out: str, frames: int, every: int, seed: int, **flags: Any) -> None:
    """Draw agents side by side on the same traffic, as a GIF.

    Each frame shows every flow's backlog and rate, and all frames share their scales. With several
    blocks, a grid of flows by blocks is shaded by the reported rate, and marks who got each block.
    """
    from wsl_gym.envs.arguments import capped_scenario
    from wsl_gym.reports.animation import render_gif

    settings = options.scenario_settings(flags)
    scenario = capped_scenario(settings.pop("scenario", None), settings)
    agents = options.chosen_agents(agents, scenario, carrier_rules="moving_pf,srpt")
    every = _FTP_EVERY if options.ftp_default("every", scenario) else every
    render_gif(out, agents, scenario, frames=frames, every=every, seed=seed)
    click.echo(f"Saved {printable(out)}")
