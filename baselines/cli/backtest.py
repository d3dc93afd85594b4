"""`bess backtest`."""

import inspect
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from baselines.cli.market_flags import MarketFlags, with_market_flags
from baselines.cli.options import Json, LifeCurveFile, Overwrite, Seed
from baselines.cli.output import print_json, print_table, progress_bar
from bess_env.errors import InputError

if TYPE_CHECKING:
    from baselines import Backtest
    from baselines.backtesting.timing import TimingName
    from baselines.scoring.policy import PolicyLike

TimingFlag = Annotated[
    str,
    typer.Option(
        metavar="step|published|auction",
        help="What a decision knows: prices up to its step (real-time markets), also those "
        "published for today and tomorrow (tariffs), or none of its own day's (auctions).",
    ),
]
PublishHour = Annotated[
    float | None,
    typer.Option(help="When tomorrow's prices are published (13), or the auction closes (12)."),
]
LearnFrom = Annotated[str | None, typer.Option(help="Ignore what is before this date.")]
LearnedFile = Annotated[Path | None, typer.Option(help="A policy saved by --save-learned.")]


@with_market_flags
def backtest(
    flags: MarketFlags,
    start: Annotated[
        str | None,
        typer.Option(help="The first date traded, as 2025-01-01. Default: after four weeks."),
    ] = None,
    learn_from: LearnFrom = None,
    timing: TimingFlag = "step",
    publish_hour: PublishHour = None,
    final_price: Annotated[
        float | None,
        typer.Option(help="For what is left, in the prices' unit. Default: the last price."),
    ] = None,
    train: Annotated[
        bool,
        typer.Option("--train", help="Fit a policy to the days before --start, and trade it too."),
    ] = False,
    seed: Seed = 0,
    save_learned: Annotated[Path | None, typer.Option(help="A file for that policy.")] = None,
    learned: LearnedFile = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            help="A saved agent (loading it runs pickled code) or module:name. Repeatable."
        ),
    ] = None,
    agent_scenario: Annotated[
        str | None,
        typer.Option(
            help="The scenario it was trained on, unless it is blind. Default: --battery."
        ),
    ] = None,
    blind: Annotated[
        bool,
        typer.Option(
            "--blind", help="Each --agent takes suite-v1's blind observation. A saved one says so."
        ),
    ] = False,
    life_curve: LifeCurveFile = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the schedule, the tables and the figure.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """What a battery would have saved. Each decision sees only what was known then."""
    import baselines
    from baselines.backtesting.results import BACKTEST_FILES
    from baselines.policies.lookup import blaming
    from bess_env.files import check_folder, check_writable

    battery, elasticity = flags.battery_and_elasticity(flags.per_mwh)
    if out:
        check_folder(out, BACKTEST_FILES, overwrite=overwrite)
    if save_learned:
        if not train:
            raise InputError("--save-learned saves the policy that --train fits: give both.")
        check_writable(save_learned, overwrite=overwrite)
    history = flags.history(learn_from)
    trained_on = agent_scenario or flags.battery
    with progress_bar() as progress, blaming(agent or []):
        result = baselines.backtest(
            history,
            battery,
            start,
            timing=cast("TimingName", timing),
            publish_hour=publish_hour,
            final_price=None if final_price is None else final_price * flags.per_mwh,
            train=train,
            seed=seed,
            learned=learned,
            elasticity=elasticity,
            agents=_find_agents(agent or [], trained_on, blind),
            agent_scenario=trained_on,
            blind=blind,
            life_curve=life_curve,
            progress=progress,
        )
    if save_learned and result.learned:
        result.learned.save(save_learned, overwrite=overwrite)
    if out:
        result.save(out, overwrite=overwrite)
    if as_json:
        print_json(result.to_dict())
        return
    _print(result)
    if save_learned:
        print(f"\nWrote {save_learned}. Trade it again with --learned {save_learned}.")
    print(f"\nWrote {out}." if out else "\nAdd --out FOLDER for the schedule and a figure.")


def _find_agents(names: list[str], trained_on: str | None, blind: bool) -> dict[str, "PolicyLike"]:
    labels = [Path(name).stem if Path(name).is_file() else name for name in names]
    return {
        label if labels.count(label) == 1 else name: _find_agent(name, trained_on, blind)
        for label, name in zip(labels, names, strict=True)
    }


def _find_agent(name: str, trained_on: str | None, blind: bool) -> "PolicyLike":
    """A reference policy is made for a scenario, and so is a class that takes one, unless it is
    blind."""
    from baselines.backtesting.planning.blind import is_blind
    from baselines.policies.ladder import POLICY_NAMES
    from baselines.policies.lookup import IMPORTABLE, find_policy, import_policy, importing
    from bess_env import load_scenario

    needs_scenario = name in POLICY_NAMES
    if IMPORTABLE.fullmatch(name):
        with importing(name, Path.cwd()) as found:
            takes = (
                [*inspect.signature(found).parameters.values()] if isinstance(found, type) else []
            )
        needs_scenario = any(each.default is each.empty for each in takes)
        has_no_use = blind or is_blind(name, found) or (trained_on is None and not needs_scenario)
        if not takes or has_no_use:
            return import_policy(name, Path.cwd())
    if needs_scenario and trained_on is None:
        raise InputError("--agent needs the scenario it was trained on: give --agent-scenario.")
    scenario = None if trained_on is None else load_scenario(trained_on)
    return find_policy(name, scenario, "virtual_price", 0)


def _print(result: "Backtest") -> None:
    from bess_env.life import describe_years

    def number(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "-"

    def money(amount: float) -> str:
        """More decimals where the sums are as small as a home battery's in a day."""
        return f"{amount:z,.{4 if 0 < result.foresight_savings < 1 else 2}f}"

    times = result.schedule.index
    print(*result.notes, sep="\n")
    print(f"Traded: {len(times):,} steps from {times[0]:%Y-%m-%d %H:%M}, timing {result.timing}.\n")
    monthly = result.monthly.drop(columns=["idle", "random"])
    rows = [(str(month), *map(money, row)) for month, row in monthly.iterrows()]
    unit = f" ({result.currency})" if result.currency else ""
    print_table([f"savings{unit}", *monthly.columns], rows)
    print()
    summary = result.summary
    columns = {
        **({f"bill{unit}": summary["bill"].map(money)} if "bill" in summary else {}),
        f"savings{unit}": summary["savings"].map(money),
        "share of foresight": summary["share_of_foresight"].map(lambda x: number(x, ".3f")),
        "before the penalty": summary["savings_before_penalty"].map(money),
        "cycles": summary["cycles"].map(lambda x: number(x, ",.1f")),
        "life (years)": summary["life_years"].map(describe_years),
    }
    if summary["savings_before_penalty"].equals(summary["savings"]):
        del columns["before the penalty"]
    print_table(["policy", *columns], zip(summary.index, *columns.values(), strict=True))
    print()
    later = "price"
    if "bill" in summary:
        bills = (
            f"{money(summary['bill'][name])} {result.currency or ''}" for name in ("idle", "dp")
        )
        without, with_dp = (bill.strip() for bill in bills)
        print(f"The bill is {without} without the battery, and {with_dp} with it under dp.")
        print("Savings also count wear, and the sale of what is left at the end.")
        later = "price, load and solar output"
    print(f"Foresight knows every later {later}. It is a yardstick, not a policy.")
    if result.share_of_foresight is None:
        print("Even foresight saves nothing here, so there are no shares.")
