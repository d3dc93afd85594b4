"""`bess benchmark`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.options import (
    AgentActionMode,
    Blind,
    Families,
    Json,
    NumTasks,
    RunsFolder,
    Scheduler,
    Workers,
)
from baselines.cli.output import print_json, print_table, progress_bar, resumable, say
from bess_env.errors import InputError


def benchmark(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[AGENT | RESULTS.json]...",
            help="Saved agents or module:name of your own policies, whose code is run; or earlier "
            "results, to merge into one table.",
        ),
    ] = None,
    train: Annotated[
        list[str] | None,
        typer.Option(
            help="ppo, recurrent_ppo, sac, marginal, or module:name of a function of (make_env, "
            "steps, seed). It trains on the train split. May be repeated."
        ),
    ] = None,
    action_mode: AgentActionMode = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps for each training.")] = None,
    seeds: Annotated[int, typer.Option(help="Trainings of each agent.")] = 3,
    suite: Annotated[
        str | None,
        typer.Option(
            help="suite-v0 or suite-v1. Default: the agent's or the results', or else suite-v0."
        ),
    ] = None,
    blind: Blind = False,
    family: Families = None,
    hold_out: Annotated[
        list[str] | None,
        typer.Option(help="A family that is scored but not trained on. May be repeated."),
    ] = None,
    num_tasks: NumTasks = None,
    knows: Annotated[
        str | None,
        typer.Option(help="What your agent is given: nothing, step_cost or model."),
    ] = None,
    env: Annotated[
        str | None, typer.Option(help="module:name of a policy's wrapped suite.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The agent's name in the table.")] = None,
    file: Annotated[
        list[str] | None, typer.Option(help="A file that your code reads. May be repeated.")
    ] = None,
    tasks: Annotated[
        int | None, typer.Option(help="For each family and split. Default: 10.")
    ] = None,
    episodes: Annotated[int, typer.Option(help="For each task.")] = 100,
    out: RunsFolder = Path("bess-results"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Score agents on a suite's fixed test tasks, beside the reference policies."""
    import baselines
    from baselines.cli.flags.families import families_named
    from baselines.report import benchmark_page as page
    from baselines.report.writing import benchmark_name_in, write_benchmark_report

    sources = sources or []
    parts = [baselines.load_benchmark(text) for text in sources if text.endswith(".json")]
    training = {"steps": steps, "seeds": seeds, "hold_out": hold_out or (), "num_tasks": num_tasks}
    agents: list[dict[str, Any]] = [
        *({"policy": text, "env": env} for text in sources if not text.endswith(".json")),
        *({"train": text, **training} for text in train or []),
    ]
    needs = {
        "--steps": (steps, "train"),
        "--hold-out": (hold_out or None, "train"),
        "--num-tasks": (num_tasks, "train"),
        "--env": (env, "policy"),
    }
    for flag, (value, needed) in needs.items():
        if value is not None and not any(needed in agent for agent in agents):
            raise InputError(f"{flag} goes with {'--train' if needed == 'train' else 'an agent'}.")
    if name and len(agents) != 1:
        raise InputError("--name goes with exactly one agent.")
    shared: dict[str, Any] = {"name": name, "action_mode": action_mode, "files": file, "log": say}
    shared |= {"suite": suite, "context": False if blind else None, "knows": knows}
    shared |= {"families": families_named(family), "tasks": tasks, "episodes": episodes}
    shared |= {"out": out, "workers": workers, "scheduler": scheduler}
    results = parts[0].merge(*parts[1:]) if parts else None
    if not agents and not parts:
        agents = [{}]  # The reference policies are scored alone.
    with resumable(), progress_bar() as progress:
        for agent in agents:
            results = baselines.benchmark(**agent, **shared, earlier=results, progress=progress)
    assert results is not None
    files = {}
    if results.entries:
        stem = benchmark_name_in(out, results)
        files = write_benchmark_report(results, out, stem, overwrite=True)
    summary = results.summary()
    if as_json:
        paths = {part: str(path) for part, path in files.items()}
        print_json(
            {
                "summary": summary,
                "chances": results.chances(),
                "notes": page.cautions(results),
                "failures": results.failures,
                "files": paths,
            }
        )
    elif files:
        for heading, *rows in (page.overview(results), page.by_family(results)):
            print_table(heading, rows)
            print()
        print(
            page.legend(results),
            *page.cautions(results),
            f"Results: {files['results']}\nReport: {files['report']}",
            sep="\n",
        )
    for run, error in results.failures.items():
        say(f"Error: {run}: {error}")
    if results.failures:
        raise typer.Exit(1)
