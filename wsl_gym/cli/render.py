"""`wsl-gym render`"""

from typing import Any

import click

from wsl_gym.cli import options

_FTP_EVERY = 40  # so that a film sees several files come and go


@click.command(cls=options.ScenarioCommand, scenario_after="seed")
@options.agents_option("maxweight,wslo,pretrained")
@click.option("--out", default="cell.gif", metavar="FILE", help="The GIF to write.")
@options.whole_option("--frames", default=150, help="Frames in the GIF.")
@options.whole_option("--every", default=2, help="Slots from one frame to the next.")
@options.whole_option("--seed", default=0, help="The traffic's seed.")
def render(agents: str, out: str, frames: int, every: int, seed: int, **flags: Any) -> None:
    """Draw agents side by side on the same traffic, as a GIF.

    Each frame shows every flow's backlog and rate, and all frames share their scales. With several
    blocks, a grid of flows by blocks is shaded by the reported rate, and marks who got each block.
    """
    from wsl_gym.envs.arguments import capped_scenario
    from wsl_gym.errors import printable
    from wsl_gym.reports.animation import render_gif

    settings = options.scenario_settings(flags)
    scenario = capped_scenario(settings.pop("scenario", None), settings)
    agents = options.chosen_agents(agents, scenario, ftp_rules="pf,wslo")
    every = _FTP_EVERY if options.ftp_default("every", scenario) else every
    render_gif(out, agents, scenario, frames=frames, every=every, seed=seed)
    click.echo(f"Saved {printable(out)}")
