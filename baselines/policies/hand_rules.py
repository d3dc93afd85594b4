"""The form that every hand rule takes, and a quick way to tune one."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.two_state_problem import discharges_storing
from baselines.policies.simple import IdlePolicy
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import episode_keys, play
from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import ActionMode
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.second_state import initial_second_states
from bess_env.model.step import feasible_discharge, least_cost
from bess_env.model.storage import discharge_for, next_charge
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario

_TUNING_STEPS = 10_000
# A whole episode has just one peak, and uses up its throughput once, so more are needed.
_TWO_STATE_TUNING_STEPS = 30_000
_ROUNDS = 3

Settings = TypeVar("Settings", bound=NamedTuple)


class Rule(NamedTuple):
    """The discharge that brings the charge to `target`, clipped to the range `least` to `most`.

    Both limits are in MWh, with shape (steps, states). Equal limits fix the discharge. In a step
    that counts for a demand charge, it is then raised as far as it takes to keep the import within
    `peak_target` MW, or within the peak so far if that is higher.
    """

    least: Floats
    most: Floats
    target: float = 0.0
    peak_target: float = math.inf


class RulePolicy(DischargePolicy):
    """Follows a rule as far as it is feasible, with the best margin or curtailment."""

    def __init__(self, tables: Tables, action_mode: ActionMode, rule: Rule) -> None:
        super().__init__(tables, action_mode)
        self._rule = rule
        self._counted_loads = _counted_loads(tables)

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, float]:
        least, most, target, peak_target = self._rule
        scenario = self._tables.scenario
        top_up = discharges_storing(self._tables.model[0], target - charges)
        allowed = np.maximum(second_states["peak"], peak_target) * scenario.step_hours
        shaving = self._counted_loads[step, states] - allowed
        return np.maximum(top_up.clip(least[step, states], most[step, states]), shaving), np.nan


def _counted_loads(tables: Tables) -> Floats:
    """The net load of each step and state that counts for a demand charge, and else -infinity."""
    quotes = tables.quotes
    if "peak" not in tables.scenario.second_state:
        return np.full(quotes.shape, -np.inf)
    return np.where(quotes["peak_surcharge"] > 0, quotes["load"] - quotes["solar"], -np.inf)


def tuning_keys(scenario: Scenario, seed: int) -> Integers:
    """The episodes on which rules are tuned. Scoring never plays them."""
    steps = _TWO_STATE_TUNING_STEPS if scenario.second_state else _TUNING_STEPS
    return episode_keys("tuning", seed, max(steps // scenario.horizon, 4))


def savings_of_rules(tables: Tables, seed: int) -> Callable[[Rule], float]:
    """A function that gives a rule's savings, up to a constant, on episodes kept for tuning."""
    scenario = tables.scenario
    keys = tuning_keys(scenario, seed)
    idle = IdlePolicy(tables, "full")
    steps = play(idle, bare_simulator(idle, tables, "full"), keys)
    paths = np.array([step.before.exogenous for step in steps])
    # `_savings` writes each episode's throughput into the quotes, so it gets a copy of them.
    quotes = tables.quotes.copy()
    constants = tables.model, tables.knots, tables.penalty, quotes, _counted_loads(tables), paths

    def savings(rule: Rule) -> float:
        charges = np.full(len(keys), scenario.battery.initial_charge)
        return _savings(*constants, charges, initial_second_states(scenario, len(keys)), *rule)

    return savings


def coordinate_search(
    start: Settings, grids: Mapping[str, Iterable[Any]], savings: Callable[[Settings], float]
) -> Settings:
    """Improve one setting at a time over its grid, for a few rounds or until none changes."""
    best = start
    for _ in range(_ROUNDS):
        before = best
        for name, grid in grids.items():
            best = max([best, *(best._replace(**{name: value}) for value in grid)], key=savings)
        if best == before:
            break
    return best


@scalar_kernel
def _savings(
    models: Records,
    knots: Floats,
    penalty: Floats,
    quotes: Records,
    counted_loads: Floats,
    paths: Integers,
    charges: Floats,
    second_states: Records,
    least: Floats,
    most: Floats,
    target: float,
    peak_target: float,
) -> float:
    model = models[0]
    total = 0.0
    for step in range(len(paths)):
        for row in range(len(charges)):
            state = paths[step, row]
            charge = charges[row]
            quote = quotes[step, state]
            top_up = discharge_for(model, charge - target)
            requested = min(max(top_up, least[step, state]), most[step, state])
            second, load = second_states[row], counted_loads[step, state]
            requested = max(requested, load - max(second.peak, peak_target) * model.step_hours)
            quote.throughput = second.throughput
            discharge = feasible_discharge(model, quote, charge, requested)
            charges[row] = next_charge(model, charge, discharge)
            second.throughput += max(discharge, 0.0)
            # Curtailing lifts no peak, except in scenarios that cannot be solved or scored.
            rise = max((load - discharge) / model.step_hours - second.peak, 0.0)
            second.peak += rise
            total -= model.peak_price * rise
            total += quote.idle_cost - least_cost(model, knots, quote, discharge)
            total -= deep_discharge_cost(model, penalty, charge)
            # Valuing the stored energy at a reference price takes much of the noise out of the
            # sum. The last reference price is that of the final sale.
            total += quote.next_mark * charges[row] - quote.mark * charge
    return total
