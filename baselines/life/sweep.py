"""Sweeping the penalty's weight, and searching it for a target life."""

import math
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np

from baselines.battery.solution import Solution, solve
from baselines.life.result import LifeSweep
from baselines.life.trial import Trial, judge, with_weight
from baselines.progress import Progress
from baselines.scoring.evaluation import life_episodes
from baselines.scoring.rollout import episode_keys
from bess_env.errors import InputError, require_count
from bess_env.files import naming, read_toml
from bess_env.life import LifeCurveSource, load_life_curve
from bess_env.scenarios import DeepDischarge, Scenario, ScenarioSource, load_scenario
from bess_env.scenarios.toml_files import scenario_path
from bess_env.scenarios.validation import MAX_MAGNITUDE, to_array

MAX_WEIGHTS = 200
MAX_SIMULATED_STEPS = 10_000_000
_PRECISION = 0.01
_MAX_HALVINGS = 12


def sweep_life(
    scenario: ScenarioSource = "default",
    target_years: float | None = None,
    *,
    weights: Sequence[float] | None = None,
    life_curve: LifeCurveSource = None,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> LifeSweep:
    """Solve and simulate for each weight of the deep-discharge penalty, on the same episodes.

    With `target_years`, also find the cheapest weight that gives that life. `weights` defaults to
    0 and four decades that suit the scenario, and `episodes` to those that `evaluate` takes its
    life from, so that both report the same life.
    """
    problem = load_scenario(scenario)
    curve = load_life_curve(life_curve)
    if target_years is not None and not (
        isinstance(target_years, Real) and 0 < target_years < math.inf
    ):
        raise InputError(f"target_years: must be a number above 0, not {target_years!r}.")
    count = min(1000, life_episodes(problem)) if episodes is None else episodes
    require_count("episodes", count, 1, MAX_SIMULATED_STEPS // problem.horizon)
    keys = episode_keys("scoring", seed, count)
    height = _height(problem.battery.deep_discharge)
    given = None if weights is None else _checked_weights(weights)
    trials: dict[float, Trial] = {}

    def solved(weight: float, task: str) -> Solution:
        return solve(
            with_weight(problem, weight),
            progress=progress and (lambda _, done, total: progress(task, done, total)),
        )

    unpenalised = solved(0.0, "Solving without the penalty")

    def attempt(weight: float, task: str = "narrowing") -> Trial:
        solution = solved(weight, f"Weight {weight:g} ({task})") if weight else unpenalised
        trials[weight] = judge(weight, solution, unpenalised, keys, curve)
        return trials[weight]

    plan = given or _usual_weights(problem, unpenalised, height)
    swept = [attempt(weight, f"{at + 1} of {len(plan)}") for at, weight in enumerate(plan)]
    choice = None if target_years is None else cheapest(swept, target_years, attempt)
    source = None if isinstance(scenario, Scenario | dict) else read_toml(scenario_path(scenario))
    shown = sorted({*plan, *([choice.weight] if choice else [])})
    return LifeSweep(
        tuple(trials[weight] for weight in shown),
        target_years,
        choice,
        count,
        curve,
        problem,
        source,
    )


def cheapest(swept: list[Trial], years: float, attempt: Callable[[float], Trial]) -> Trial | None:
    """The lightest weight found to give this life: a heavier one can never save more.

    Life may fall as the weight rises, so the sweep picks the first crossing and only that is
    bisected. The result is always a weight that was tried and met the target.
    """
    first = next((at for at, trial in enumerate(swept) if trial.life_years >= years), None)
    if first is None:
        return None
    short, enough = swept[max(first - 1, 0)], swept[first]
    for _ in range(_MAX_HALVINGS):
        if enough.weight - short.weight <= _PRECISION * enough.weight:
            break
        middle = math.sqrt(short.weight * enough.weight) or enough.weight / 4
        trial = attempt(float(f"{middle:.4g}"))
        short, enough = (short, trial) if trial.life_years >= years else (trial, enough)
    return enough


def _height(penalty: DeepDischarge | None) -> float:
    """How far the penalty's shape rises from full to empty."""
    if penalty is None or penalty.table is None:
        return 1.0
    if (height := float(penalty.table[-1, 1] - penalty.table[0, 1])) <= 0:
        raise InputError(
            "battery.deep_discharge.table: is flat, so no weight changes the policy. "
            "Let it rise with the depth."
        )
    return height


def _checked_weights(weights: Sequence[float]) -> list[float]:
    with naming("weights"):
        values = to_array(weights)
        if values.ndim != 1 or not 1 <= len(values) <= MAX_WEIGHTS or values.min() < 0:
            raise InputError(f"must be 1 to {MAX_WEIGHTS} numbers, each 0 or more.")
    return [float(weight) for weight in np.unique(values)]


def _usual_weights(scenario: Scenario, unpenalised: Solution, height: float) -> list[float]:
    """0, the scenario's own, and 1-2-5 steps around the weight that takes all it earns."""
    hourly = unpenalised.battery_value / (scenario.horizon * scenario.step_hours)
    hourly = hourly or unpenalised.tables.price_unit * scenario.battery.capacity / 24
    first = math.floor(math.log10(hourly / height)) - 1
    steps = [float(f"{digit}e{power}") for power in range(first, first + 5) for digit in (1, 2, 5)]
    own = scenario.battery.deep_discharge
    return sorted(w for w in {0.0, own.weight if own else 0.0, *steps[:13]} if w <= MAX_MAGNITUDE)
