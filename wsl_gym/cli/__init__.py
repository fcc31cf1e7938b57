"""The `wsl-gym` command. Each subcommand imports what it needs when it runs, so help is quick."""

import io
import sys
from typing import Any

import click

from wsl_gym.cli.commands import capacity, compare, render, sweep
from wsl_gym.cli.score import score
from wsl_gym.cli.train import export, train
from wsl_gym.errors import InputError, MissingExtraError, printable
from wsl_gym.version import __version__

_INTERRUPTED = 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A table must not be lost because the terminal's code page lacks one character.
            sys.stdout.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, MissingExtraError, OSError) as error:
            raise click.ClickException(printable(str(error))) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[compare, train, score, sweep, capacity, render, export],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="wsl-gym")
def main() -> None:
    """Compare and train schedulers of a wireless downlink in which flows arrive and leave."""
