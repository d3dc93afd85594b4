"""`bess benchmark`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.options import AgentActionMode, Json, RunsFolder, Scheduler, Workers
from baselines.cli.output import print_json, print_table, resumable, say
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
            help="ppo, sac, marginal, or module:name of a function of (make_env, steps, seed). "
            "It trains on the train split. May be repeated."
        ),
    ] = None,
    action_mode: AgentActionMode = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps for each training.")] = None,
    seeds: Annotated[int, typer.Option(help="Trainings of each agent.")] = 3,
    env: Annotated[
        str | None, typer.Option(help="module:name of a policy's wrapped BatterySuite-v0.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The agent's name in the table.")] = None,
    file: Annotated[
        list[str] | None, typer.Option(help="A file that your code reads. May be repeated.")
    ] = None,
    tasks: Annotated[int, typer.Option(help="For each family and split.")] = 10,
    episodes: Annotated[int, typer.Option(help="For each task.")] = 100,
    out: RunsFolder = Path("bess-results"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Score agents on the suite's fixed test tasks, beside the reference policies."""
    import baselines
    from baselines.report import benchmark_page as page
    from baselines.report.writing import benchmark_name_in, write_benchmark_report

    sources = sources or []
    parts = [baselines.load_benchmark(text) for text in sources if text.endswith(".json")]
    agents: list[dict[str, Any]] = [
        *({"policy": text, "env": env} for text in sources if not text.endswith(".json")),
        *({"train": text, "steps": steps, "seeds": seeds} for text in train or []),
    ]
    for flag, value, needed in (("--steps", steps, "train"), ("--env", env, "policy")):
        if value is not None and not any(needed in agent for agent in agents):
            raise InputError(f"{flag} goes with {'--train' if needed == 'train' else 'an agent'}.")
    if name and len(agents) != 1:
        raise InputError("--name goes with exactly one agent.")
    shared: dict[str, Any] = {"name": name, "action_mode": action_mode, "files": file, "log": say}
    shared |= {"tasks": tasks, "episodes": episodes}
    if agents and parts:  # Refuse results that will not merge before the work, and not after.
        for part in parts:
            part.merge(baselines.Benchmark(tasks=tasks, episodes=episodes, entries=[]))
    if not agents and not parts:
        agents = [{}]  # The reference policies are scored alone.
    with resumable():
        for agent in agents:
            parts.append(
                baselines.benchmark(
                    **agent, **shared, out=out, workers=workers, scheduler=scheduler
                )
            )
    results = parts[0].merge(*parts[1:])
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
                "notes": page.cautions(summary),
                "failures": results.failures,
                "files": paths,
            }
        )
    elif files:
        for heading, *rows in (page.overview(summary), page.by_family(summary)):
            print_table(heading, rows)
            print()
        print(
            page.LEGEND,
            *page.cautions(summary),
            f"Results: {files['results']}\nReport: {files['report']}",
            sep="\n",
        )
    for run, error in results.failures.items():
        say(f"Error: {run}: {error}")
    if results.failures:
        raise typer.Exit(1)
