"""A battery's `Solution` as the scorer's `Optimum`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import Solution
from baselines.battery.two_state_problem import shown_second_state
from baselines.scoring.optimum import Rollout, State, Transition
from baselines.scoring.rollout import roll_out
from baselines.scoring.simulators import BareSimulator
from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import ActionMode, Actions
from bess_env.envs.episodes import ScenarioEpisodes
from bess_env.envs.observations import Observations
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.step import expected_trading_cost, least_cost


@dataclass(frozen=True)
class BatteryOptimum:
    """The optimal policy plays in `action_mode`, so that its actions are rounded as those are of
    the policy that it is compared with."""

    solution: Solution
    action_mode: ActionMode = "full"

    def value(self, state: State) -> Floats:
        return self.solution.value(state.step, state.exogenous, state.resource, self._second(state))

    def action_value(self, transition: Transition) -> Floats:
        before, info, after = transition
        if after.step == self.solution.scenario.horizon:  # Its cost includes the final sale.
            return info["expected_cost"]
        next_state = after.resource, self._second(after)
        future = self.solution.continuation(before.step, before.exogenous, *next_state)
        return np.asarray(info["expected_cost"] + future)

    def probabilities(self, state: State) -> Floats:
        return np.asarray(self.solution.scenario.transitions[state.step, state.exogenous])

    def noise_variance(self, first: Transition, second: Transition) -> Floats:
        """In a market, the forecast error decides whether the energy by which two positions differ
        is settled at the surplus price, at the shortfall price or in between. A quantity within a
        range has a variance of at most half that range, squared."""
        if self.solution.scenario.market is None:
            return np.zeros(len(first.info))
        quotes = self.solution.tables.quotes[first.before.step, first.before.exogenous]
        own, other = (each.info["margin"] + each.info["discharge"] for each in (first, second))
        return np.asarray(((own - other) * (quotes["shortfall"] - quotes["surplus"]) / 2) ** 2)

    def play(self, keys: Integers) -> Rollout:
        simulator = BareSimulator(ScenarioEpisodes(self.solution.tables), self.action_mode)
        return roll_out(_OncePerSituation(self.solution.policy(self.action_mode)), simulator, keys)

    def recourse_regret(self, transition: Transition) -> float:
        """The part of a step's regret that is due to the margin or the curtailment, summed over
        the episodes: the decision's expected cost less the least that its discharge allows."""
        before, info, _ = transition
        tables = self.solution.tables
        quotes = tables.quotes_at(before.step, before.exogenous, before.second_states)
        recourses = info[tables.kind.recourse].copy()
        discharges = info["discharge"].copy()
        return _recourse_regret(tables.model, tables.knots, quotes, recourses, discharges)

    def _second(self, state: State) -> Floats | None:
        return shown_second_state(self.solution.scenario, state.second_states)


class _OncePerSituation(NamedTuple):
    """The optimum's search is the dearest part of scoring, and many episodes coincide."""

    policy: DischargePolicy
    batched: bool = True

    def predict(self, observations: Observations) -> Actions:
        as_bytes = observations.view(f"V{observations[0].nbytes}").ravel()
        _, distinct, rows = np.unique(as_bytes, return_index=True, return_inverse=True)
        return self.policy.predict(observations[distinct])[0][rows]


@scalar_kernel
def _recourse_regret(
    models: Records, knots: Floats, quotes: Records, recourses: Floats, discharges: Floats
) -> float:
    model = models[0]
    total = 0.0
    for row in range(len(quotes)):
        taken = expected_trading_cost(model, knots, quotes[row], recourses[row], discharges[row])
        total += taken - least_cost(model, knots, quotes[row], discharges[row])
    return total
