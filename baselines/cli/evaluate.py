"""`bess evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli.options import AgentActionMode, Json, LifeCurveFile, Seed
from baselines.cli.output import money, print_json, print_table, progress_bar


def evaluate(
    policy: Annotated[
        str,
        typer.Argument(
            help="A saved agent (loading it runs pickled code), module:name of your own policy, "
            "or idle, random, timetable, threshold, self_consumption, nightly_charge, "
            "peak_target, throughput_price, mpc or optimal."
        ),
    ],
    scenario: Annotated[
        str | None,
        typer.Argument(help="A bundled name or a file. Default: the agent's own, or else default."),
    ] = None,
    action_mode: AgentActionMode = None,
    episodes: Annotated[int, typer.Option(help="How many to play.")] = 1000,
    seed: Seed = 0,
    solution: Annotated[
        Path | None, typer.Option(help="A saved solution of the scenario, to skip solving.")
    ] = None,
    env: Annotated[
        str | None,
        typer.Option(
            help="module:name of the wrapped environment, or of a function that makes it."
        ),
    ] = None,
    vec_normalize: Annotated[
        Path | None, typer.Option(help="Saved VecNormalize statistics, if the agent lacks them.")
    ] = None,
    life_curve: LifeCurveFile = None,
    as_json: Json = False,
) -> None:
    """Score a policy against the optimum: 0 is idle, 1 is optimal."""
    import baselines
    from baselines.policies.lookup import blaming, find_policy, import_env
    from baselines.scoring.origin import action_mode_of, describe_env, origin_of, own_scenario
    from baselines.scoring.score import solver_cautions
    from bess_env import load_scenario
    from bess_env.life import describe_years, load_life_curve
    from bess_env.model.tables import kind_of

    curve = load_life_curve(life_curve)
    solved = baselines.load_solution(solution) if solution else None
    problem = load_scenario(scenario) if scenario else solved.scenario if solved else None
    mode: Any = action_mode
    actor = find_policy(
        policy,
        problem,
        mode or "virtual_price",
        seed,
        vec_normalize=vec_normalize,
        wrapped=bool(env),
    )
    wrapped = None
    if env:
        given = problem or next(iter(origin_of(actor).scenarios), load_scenario())
        wrapped = import_env(env, Path.cwd(), given, mode or action_mode_of(actor))
        problem = problem or next(iter(describe_env(wrapped).scenarios), given)
    problem = problem or own_scenario(actor, None)
    with progress_bar() as progress:
        solved = solved or baselines.solve(problem, progress=progress)
    with blaming([policy, env or ""]):
        result = baselines.evaluate(
            actor, problem, mode, episodes, seed, env=wrapped, solution=solved, life_curve=curve
        )
    if as_json:
        print_json(result.to_dict())
        return
    rows = [
        ("score (0 is idle)", *_share(result.score, result.score_error)),
        ("paired score (realised costs)", *_share(result.paired_score, result.paired_score_error)),
        ("skill (0 is the timetable)", *_share(result.skill, result.skill_error)),
        ("gap to the optimum", money(result.gap), money(result.gap_error)),
        ("  from a wrong discharge", money(result.discharge_regret), ""),
        (
            f"  from a wrong {kind_of(problem).recourse}",
            money(round(result.margin_regret, 9) + 0.0),
            "",
        ),
        ("mean cost", money(result.cost), money(result.cost_error)),
        ("optimal cost", money(result.optimal_cost), ""),
        ("timetable's cost", money(result.timetable_cost or 0.0), ""),
        ("idle cost", money(result.idle_cost), ""),
        ("full cycles per episode", f"{result.cycles:,.2f}", ""),
        (f"life in years ({curve.name} curve)", describe_years(result.life_years), ""),
    ]
    print_table(["", f"{result.episodes:,} episodes", "standard error"], rows)
    for caution in solver_cautions([result.score_solver_error]):
        print(caution)
    if result.note:
        print(result.note)
    elif result.skill is None:
        print("A timetable is optimal here, so there is no skill.")


def _share(value: float | None, error: float | None) -> tuple[str, str]:
    return ("none", "") if value is None else (f"{value:.4f}", f"{error:.4f}")
