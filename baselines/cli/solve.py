"""`bess solve`."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Annotated

import typer

from baselines.cli.options import Json, Overwrite, ScenarioArgument
from baselines.cli.output import money, print_json, print_table, progress_bar, say
from bess_env.files import check_writable


def solve(
    scenario: ScenarioArgument = "default",
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="The gap between the bounds, as a share of the battery's value. Default: 1e-6, "
            "or 1e-3 with a demand charge or a throughput limit."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Save the solution here (.npz).")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find a scenario's optimal cost, with bounds."""
    import baselines

    if out:
        check_writable(out, overwrite=overwrite)
    with progress_bar() as progress:
        solution = baselines.solve(scenario, tolerance, progress=progress)
    if out:
        solution.save(out, overwrite=overwrite)
        say(f"Wrote {out}.")
    if as_json:
        amounts = ("cost", "idle_cost", "battery_value", "lower", "upper")
        verdicts = ("certified", "converged", "note")
        print_json({name: getattr(solution, name) for name in amounts + verdicts})
        return
    rows = [
        ("optimal cost", money(solution.cost)),
        ("idle cost", money(solution.idle_cost)),
        ("battery's value", money(solution.battery_value)),
        ("lower bound", _bound(solution.lower, ROUND_FLOOR)),
        ("upper bound", _bound(solution.upper, ROUND_CEILING)),
        ("certified", "yes" if solution.certified else "no"),
        ("converged", "yes" if solution.converged else "no"),
    ]
    print_table(["", ""], rows)
    if solution.note:
        print(solution.note)


def _bound(value: float, outward: str) -> str:
    """To ten digits, and still a bound."""
    return f"{float(Context(prec=10, rounding=outward).create_decimal(value)):,.10g}"
