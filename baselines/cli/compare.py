"""`bess compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from baselines.cli.options import Json, RunsFolder, Scheduler, Workers
from baselines.cli.output import print_json, print_table, resumable, say

if TYPE_CHECKING:
    from baselines.study import Results

_COLUMNS = {
    "steps": "steps",
    "score": "score",
    "score_interval": "95%",
    "skill": "skill",
    "gap": "gap",
    "cycles": "cycles",
    "life": "life",
}


def compare(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[SCENARIO | STUDY.toml]",
            help="A bundled scenario, a scenario file or a study file. "
            "A study's own agents and policies run their code.",
        ),
    ] = "default",
    out: RunsFolder = Path("bess-results"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train agents, score them and simple rivals against the optimum, and write a report."""
    from baselines.report.writing import name_in, write_report
    from baselines.study.planning import run_study
    from baselines.study.results import grouped, summary_row

    with resumable():
        results = run_study(source, out, workers=workers, scheduler=scheduler, log=say)
        files = {}
        if results.runs:
            say("Drawing the report.")
            files = write_report(results.replace(name=name_in(out, results)), out, overwrite=True)
    if as_json:
        print_json(
            {
                "summary": [summary_row(group) for group in grouped(results.runs)],
                "failures": [failure.model_dump() for failure in results.failures],
                "files": {part: str(path) for part, path in files.items()},
            }
        )
    elif files:
        _print_tables(results)
        print(f"Figure: {files['headline']}\nReport: {files['report']}")
    for failure in results.failures:
        say(f"Error: {failure.run}: {failure.error}")
    if results.failures:
        say("The other runs are saved. The same command tries the failed ones again.")
        raise typer.Exit(1)


def _print_tables(results: "Results") -> None:
    from baselines.report.wording import cautions, cells, money_of
    from baselines.study.results import by_scenario, grouped

    for runs in by_scenario(results.runs):
        first = runs[0]
        money = money_of(runs)
        worth = money.show(first.battery_value)
        print(f"\n{first.scenario}: the battery is worth {worth} an episode.")
        if first.problem.note:
            print(first.problem.note)
        titles = _COLUMNS | ({} if money.factor == 1 else {"gap": f"gap ({money.unit})"})
        rows = [cells(group, money) for group in grouped(runs)]
        print_table(
            ["policy", *titles.values()],
            [
                [f"{row['policy']} {row['doubt']}".strip(), *(row[name] for name in titles)]
                for row in rows
            ],
        )
        for note in cautions(runs):
            print(note)
    print(
        "\nA score of 0 is idle and a skill of 0 is the timetable; 1 is optimal in both."
        "\nForesight is a bound that no policy can reach. Steps are those of the environment."
        "\nIntervals are over episodes, and over training seeds if there are several. "
        "Life is in years."
    )
