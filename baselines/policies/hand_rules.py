"""The form that every hand rule takes, and a quick way to tune one."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.policies.simple import IdlePolicy
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import episode_keys, play
from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import ActionMode
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.step import feasible_discharge, least_cost
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables

_TUNING_STEPS = 10_000
_ROUNDS = 3

Settings = TypeVar("Settings", bound=NamedTuple)


class Rule(NamedTuple):
    """The discharge that brings the charge to `target`, clipped to the range `least` to `most`.

    Both limits are in MWh, with shape (steps, states). Equal limits fix the discharge.
    """

    least: Floats
    most: Floats
    target: float = 0.0


class RulePolicy(DischargePolicy):
    """Follows a rule as far as it is feasible, with the best margin or curtailment."""

    def __init__(self, tables: Tables, action_mode: ActionMode, rule: Rule) -> None:
        super().__init__(tables, action_mode)
        self._rule = rule

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, float]:
        least, most, target = self._rule
        top_up = (charges - target) / self._tables.scenario.battery.charge_efficiency
        return np.clip(top_up, least[step, states], most[step, states]), np.nan


def savings_of_rules(tables: Tables, seed: int) -> Callable[[Rule], float]:
    """A function that gives a rule's savings, up to a constant, on episodes kept for tuning."""
    keys = episode_keys("tuning", seed, max(_TUNING_STEPS // tables.scenario.horizon, 4))
    idle = IdlePolicy(tables, "full")
    steps = play(idle, bare_simulator(idle, tables, "full"), keys)
    paths = np.array([step.before.exogenous for step in steps])
    constants = tables.model, tables.knots, tables.penalty, tables.quotes
    start = tables.scenario.battery.initial_charge

    def savings(rule: Rule) -> float:
        return _savings(*constants, paths, np.full(len(keys), start), *rule)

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
    paths: Integers,
    charges: Floats,
    least: Floats,
    most: Floats,
    target: float,
) -> float:
    model = models[0]
    total = 0.0
    for step in range(len(paths)):
        for row in range(len(charges)):
            state = paths[step, row]
            charge = charges[row]
            quote = quotes[step, state]
            top_up = (charge - target) / model.charge_efficiency
            requested = min(max(top_up, least[step, state]), most[step, state])
            discharge = feasible_discharge(model, quote, charge, requested)
            charges[row] = next_charge(model, charge, discharge)
            total += quote.idle_cost - least_cost(model, knots, quote, discharge)
            total -= deep_discharge_cost(model, penalty, charge)
            # Valuing the stored energy at a reference price takes much of the noise out of the
            # sum. The last reference price is that of the final sale.
            total += quote.next_mark * charges[row] - quote.mark * charge
    return total
