"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[str, typer.Argument(help="A bundled name or a TOML file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Seed = Annotated[int, typer.Option(help="Fixes all randomness.")]
AgentActionMode = Annotated[
    str | None, typer.Option(help="virtual_price or full. Default: the agent's own.")
]
LifeCurveFile = Annotated[
    Path | None,
    typer.Option(
        "--life-curve",
        help="A CSV file of cycle life, with the columns depth and cycles. "
        "Default: an illustrative curve.",
    ),
]
RunsFolder = Annotated[
    Path,
    typer.Option("--out", help="The folder for the runs and the report. Runs there are reused."),
]
Workers = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
Blind = Annotated[
    bool, typer.Option("--blind", help="On suite-v1, show only what a real controller knows.")
]
Families = Annotated[
    list[str] | None,
    typer.Option(
        help="On suite-v1: one of its families, module:name of your own, or a folder of scenario "
        "files. May be repeated. Default: all of the suite's."
    ),
]
NumTasks = Annotated[
    int | None, typer.Option(help="On suite-v1, train on only so many tasks of each family.")
]
