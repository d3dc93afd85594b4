"""A battery's `Solution` as the scorer's `Optimum`."""

from dataclasses import dataclass

import numpy as np

from baselines.battery.solution import Solution
from baselines.scoring.optimum import Rollout, State, Transition
from baselines.scoring.rollout import roll_out
from baselines.scoring.simulators import BareSimulator
from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import ScenarioEpisodes
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.step import expected_trading_cost, least_cost


@dataclass(frozen=True)
class BatteryOptimum:
    """The optimal policy plays in `action_mode`, so that its actions are rounded as those are of
    the policy that it is compared with."""

    solution: Solution
    action_mode: ActionMode = "full"

    @property
    def cost(self) -> float:
        return self.solution.cost

    @property
    def idle_cost(self) -> float:
        return self.solution.idle_cost

    def value(self, state: State) -> Floats:
        return self.solution.value(state.step, state.exogenous, state.level)

    def action_value(self, transition: Transition) -> Floats:
        before, info, after = transition
        trading, _ = self._trading_costs(transition)
        future = self.solution.continuation(before.step, before.exogenous, after.level)
        return np.asarray(trading + info["deep_discharge_cost"] + future)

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
        return roll_out(self.solution.policy(self.action_mode), simulator, keys)

    def recourse_regret(self, transition: Transition) -> Floats:
        """The part of a step's regret that is due to the margin or the curtailment."""
        taken, least = self._trading_costs(transition)
        return taken - least

    def _trading_costs(self, transition: Transition) -> tuple[Floats, Floats]:
        """The expected cost of the decision taken, and the least that its discharge allows."""
        tables = self.solution.tables
        quotes = tables.quotes[transition.before.step, transition.before.exogenous]
        recourses = transition.info[tables.kind.recourse].copy()
        discharges = transition.info["discharge"].copy()
        taken, least = np.empty((2, len(quotes)))
        _fill_trading_costs(tables.model, tables.knots, quotes, recourses, discharges, taken, least)
        return taken, least


@scalar_kernel
def _fill_trading_costs(
    models: Records,
    knots: Floats,
    quotes: Records,
    recourses: Floats,
    discharges: Floats,
    taken: Floats,
    least: Floats,
) -> None:
    model = models[0]
    for row in range(len(quotes)):
        quote = quotes[row]
        taken[row] = expected_trading_cost(model, knots, quote, recourses[row], discharges[row])
        least[row] = least_cost(model, knots, quote, discharges[row])
