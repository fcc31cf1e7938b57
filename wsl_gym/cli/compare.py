"""`wsl-gym compare`"""

from typing import Any

import click

from wsl_gym.cli import options

_OUTPUTS = ("json", "csv", "plot", "records", "latex", "markdown")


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

    The ftp-* scenarios count 400,000 slots by default, and have default agents of their own.
    A whole number may be written as 1e6.
    """
    import wsl_gym
    from wsl_gym.agents.notation import agent_list
    from wsl_gym.agents.parameter_changes import given_parameters
    from wsl_gym.agents.registry import default_options
    from wsl_gym.cli.precompile import precompiling
    from wsl_gym.cli.tables import print_comparison, warnings_held_back
    from wsl_gym.cli.terminal import progress_bar, say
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
    if scenario.streams and not flags["tune"] and any(map(untuned, specs)):
        say("Baselines are not tuned (WSL has the paper's alpha of 50): add --tune.")
    if flags["plot"]:
        results.plot(flags["plot"])
