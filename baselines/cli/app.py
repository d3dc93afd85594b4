"""The list of commands, and the one place where errors become messages."""

import sys
import warnings
from typing import Any

import typer

from baselines.cli.backtest import backtest
from baselines.cli.benchmark import benchmark
from baselines.cli.compare import compare
from baselines.cli.dataset import dataset
from baselines.cli.evaluate import evaluate
from baselines.cli.fit import fit
from baselines.cli.life import life
from baselines.cli.market_flags import SeveralFilesCommand
from baselines.cli.output import escape_unencodable_text, say
from baselines.cli.plan import plan
from baselines.cli.scenarios import scenarios
from baselines.cli.solve import solve
from baselines.cli.train import train
from baselines.extras import MissingExtraError
from bess_env.errors import InputError

app = typer.Typer(
    help="A battery-storage benchmark that scores an RL agent against the true optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    scenarios,
    solve,
    train,
    evaluate,
    compare,
    benchmark,
    dataset,
    fit,
    backtest,
    plan,
    life,
):
    app.command(cls=SeveralFilesCommand)(command)


def main() -> None:
    def show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
        say(f"Warning: {message}")

    escape_unencodable_text()
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            app(prog_name="bess")
        except (InputError, MissingExtraError, OSError) as error:
            say(f"Error: {error}")
            sys.exit(1)
