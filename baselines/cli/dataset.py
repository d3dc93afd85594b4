"""`bess dataset`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.options import AgentActionMode, Json, Overwrite
from baselines.cli.output import print_json, progress_bar


def dataset(
    dataset_id: Annotated[str, typer.Argument(metavar="ID", help="Such as battery/optimal-v0.")],
    policy: Annotated[
        str, typer.Argument(help="A reference policy, a saved agent or module:name of your own.")
    ] = "optimal",
    scenario: Annotated[
        str | None,
        typer.Argument(help="A bundled name, a file, or suite. Default: the agent's own."),
    ] = None,
    action_mode: AgentActionMode = None,
    episodes: Annotated[int, typer.Option(help="How many to record.")] = 100,
    noise: Annotated[float, typer.Option(help="Deviation of normal noise on each action.")] = 0.0,
    reward: Annotated[str, typer.Option(help="savings, cost or expected_cost.")] = "savings",
    seed: Annotated[
        int,
        typer.Option(help="Episode i has seed + i. Multiples of --episodes share none."),
    ] = 0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a Minari data set, with the true idle and optimal returns as its reference scores."""
    from baselines.datasets import write_dataset
    from baselines.policies import lookup
    from baselines.policies.ladder import POLICY_NAMES
    from baselines.scoring.suite_source import source_named
    from bess_env import load_scenario

    mode: Any = action_mode
    actor: Any = policy
    on_suite = source_named(scenario) is not None
    if on_suite and lookup.IMPORTABLE.fullmatch(policy):
        actor = lookup.import_policy(policy, Path.cwd())
    elif policy not in POLICY_NAMES:
        problem = load_scenario(scenario) if scenario and not on_suite else None
        actor = lookup.find_policy(policy, problem, mode or "virtual_price", seed, wrapped=on_suite)
    options: dict[str, Any] = {"episodes": episodes, "noise": noise, "seed": seed, "reward": reward}
    with lookup.blaming([policy]), progress_bar() as progress:
        written = write_dataset(
            dataset_id, actor, scenario, mode, **options, overwrite=overwrite, progress=progress
        )
    figures: dict[str, Any] = {
        "dataset_id": dataset_id,
        "path": str(written.storage.data_path.parent),
        "steps": int(written.total_steps),
        "mean_return": sum(float(episode.rewards.sum()) for episode in written) / episodes,
        "idle_return": float(written.storage.metadata["ref_min_score"]),
        "optimal_return": float(written.storage.metadata["ref_max_score"]),
    }
    if as_json:
        print_json(figures)
    else:
        print(
            "Wrote {steps:,} steps to {path}.\nThe mean return is {mean_return:.4g}, between "
            "{idle_return:.4g} when idle and {optimal_return:.4g} at the optimum.".format(**figures)
        )
