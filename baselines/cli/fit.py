"""`bess fit`."""

from pathlib import Path
from typing import Annotated

import typer

from baselines.cli.market_flags import MarketFlags, with_market_flags
from baselines.cli.options import Json, Overwrite
from baselines.cli.output import money, print_json, print_table
from bess_env.errors import InputError
from bess_env.files import atomic_path, check_writable


@with_market_flags
def fit(
    flags: MarketFlags,
    out: Annotated[
        Path, typer.Option(help="The scenario file. Its figure goes beside it, as .png.")
    ] = Path("fitted.toml"),
    start: Annotated[str | None, typer.Option(help="The first date used, as 2025-01-01.")] = None,
    days: Annotated[int, typer.Option(help="The scenario's horizon, from a Monday.")] = 7,
    states: Annotated[
        int | None, typer.Option(help="The most states of the chain. Default: 15; a site 45.")
    ] = None,
    final_price: Annotated[
        float | None,
        typer.Option(help="What a site earns for what is left, in the prices' unit. Default: 0."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit an editable scenario to the record of a market or a site, and check it."""
    from bess_env.history.fitting import PLACEHOLDER_BATTERY, fit_scenario

    battery, elasticity = flags.battery_and_elasticity(flags.per_mwh, PLACEHOLDER_BATTERY)
    picture = check_writable(out, overwrite=overwrite).with_suffix(".png")
    if picture == out:
        raise InputError(f"--out: names the scenario file, such as {out.with_suffix('.toml')}.")
    check_writable(picture, overwrite=overwrite)
    history = flags.history(start)
    fitted = fit_scenario(
        history,
        battery,
        elasticity=elasticity,
        days=days,
        states=states,
        final_price=None if final_price is None else final_price * flags.per_mwh,
    )
    fitted.save(out, overwrite=overwrite)
    with atomic_path(picture, overwrite=overwrite) as scratch:
        fitted.figure().savefig(scratch, dpi=110)

    tables = fitted.all_statistics()
    if as_json:
        _, *others = tables.items()
        print_json(
            {
                "scenario": str(out),
                "figure": str(picture),
                "horizon": fitted.scenario.horizon,
                "step_hours": fitted.scenario.step_hours,
                "states": fitted.scenario.exogenous.states,
                "currency": history.currency,
                "prices": fitted.statistics().to_dict(),
                **{
                    name.split(" (")[0].replace(" ", "_"): table.to_dict() for name, table in others
                },
                "foresight_per_week": fitted.foresight,
                "notes": fitted.notes,
            }
        )
        return
    print(*fitted.notes, "", sep="\n")
    for title, table in tables.items():
        if table.loc["standard_deviation", "recorded"] or len(tables) == 1:
            rows = [
                (str(name).replace("_", " "), *(f"{value:,.4g}" for value in row))
                for name, row in table.iterrows()
            ]
            print_table([title, *table.columns], rows)
            print()
    recorded, simulated = map(money, fitted.foresight.values())
    print(
        f"Foresight saves {recorded} {history.currency or 'units of money'} in a recorded week, "
        f"and {simulated} in a simulated one."
    )
    print(f"Wrote {out} and {picture}. Next: bess solve {out}")
