"""`bess life`."""

from pathlib import Path
from typing import Annotated

import typer

from baselines.cli.options import Json, LifeCurveFile, Overwrite, ScenarioArgument, Seed
from baselines.cli.output import money, print_json, print_table, progress_bar, say
from bess_env.errors import InputError


def life(
    scenario: ScenarioArgument = "default",
    target_years: Annotated[
        float | None, typer.Option(help="Find the cheapest weight that gives this life.")
    ] = None,
    weights: Annotated[
        str | None, typer.Option(help="As 0,50,200. Default: a range that suits the scenario.")
    ] = None,
    life_curve: LifeCurveFile = None,
    episodes: Annotated[
        int | None, typer.Option(help="For each weight. Default: 1,000, or fewer if they are long.")
    ] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(help="A folder for the table, the figure and the chosen scenario."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Trade savings against battery life by the deep-discharge penalty's weight."""
    import baselines
    from baselines.life.result import file_names
    from baselines.life.trial import DEEP_CHARGE
    from bess_env.files import check_folder
    from bess_env.life import describe_years

    try:
        plan = None if weights is None else [float(weight) for weight in weights.split(",")]
    except ValueError:
        raise InputError(f"--weights: must be numbers as 0,50,200, not {weights!r}.") from None
    if out:
        check_folder(out, file_names(with_scenario=target_years is not None), overwrite=overwrite)
    with progress_bar() as progress:
        sweep = baselines.sweep_life(
            scenario,
            target_years,
            weights=plan,
            life_curve=life_curve,
            episodes=episodes,
            seed=seed,
            progress=progress,
        )
    written = sweep.save(out, overwrite=overwrite) if out else []
    if as_json:
        print_json(sweep.to_dict())
    else:
        rows = [
            (
                "chosen" if trial is sweep.choice else "",
                f"{trial.weight:g}",
                money(trial.savings),
                describe_years(trial.life_years),
                f"{trial.cycles:,.2f}",
                f"{trial.deep_share:.1%}",
                f"{trial.peak_discharge * sweep.units.factor:,.4g}",
            )
            for trial in sweep.trials
        ]
        deep = f"below {DEEP_CHARGE:.0%}"
        peak = f"{sweep.units.power} at peaks"
        print_table(["", "weight", "savings", "life (years)", "cycles", deep, peak], rows)
        print("\nSavings are before the penalty; they and the full cycles are per episode.")
        print(f"Life is from the {sweep.life_curve.name} curve of cycles against depth.")
        if sweep.note:
            print(sweep.note)
    if written:
        say(f"Wrote {', '.join(map(str, written))}.")
    else:
        say("Add --out FOLDER for the figure" + (" and the scenario." if sweep.choice else "."))
