"""`bess train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.options import Blind, Families, Json, NumTasks, Overwrite, ScenarioArgument, Seed
from baselines.cli.output import print_json, progress_bar
from bess_env.files import check_writable, read_toml


def train(
    scenario: ScenarioArgument = "default",
    algorithm: Annotated[str, typer.Option(help="ppo, recurrent_ppo, sac or marginal.")] = "ppo",
    action_mode: Annotated[str, typer.Option(help="virtual_price or full.")] = "virtual_price",
    steps: Annotated[int | None, typer.Option(help="Default: that of the tuned settings.")] = None,
    seed: Seed = 0,
    blind: Blind = False,
    family: Families = None,
    num_tasks: NumTasks = None,
    settings: Annotated[
        Path | None, typer.Option(help="A TOML file of settings that replace the tuned ones.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to save the agent.")] = Path("agent.zip"),
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Train an agent and save it: PPO, SAC, or marginal, which learns the virtual price.

    The scenarios `suite` and `suite-v1` stand for the train splits of the two suites.
    """
    from baselines import agents
    from baselines.cli.flags.families import families_named
    from baselines.scoring.suite_source import source_named
    from bess_env import load_scenario

    suite = source_named(scenario, not blind, families_named(family), num_tasks)
    problem = suite or load_scenario(scenario)
    changes = read_toml(settings) if settings else {}
    check_writable(out, overwrite=overwrite)
    choices: dict[str, Any] = {"algorithm": algorithm.lower(), "action_mode": action_mode}
    with progress_bar() as progress:
        model = agents.train(
            scenario=problem, steps=steps, seed=seed, settings=changes, progress=progress, **choices
        )
    agents.save_agent(model, out, overwrite=overwrite)
    if as_json:
        print_json({"agent": str(out), **choices, "steps": model.num_timesteps, "seed": seed})
    else:
        scoring = f"benchmark {out}" if suite else f"evaluate {out} {scenario}"
        print(f"Trained for {model.num_timesteps:,} steps. Score it: bess {scoring}")
