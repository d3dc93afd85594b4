"""A battery under a demand charge or a throughput limit, as a problem with a second state."""

from typing import Self

import numpy as np

from baselines.battery.problem import BatteryProblem
from baselines.solver.problem import Approximation, SecondStateRule
from baselines.solver.surfaces.grid import ValueSurface
from baselines.solver.surfaces.moves import best_moves
from baselines.solver.surfaces.refinement import require_room
from baselines.solver.value_function import ValueFunction
from bess_env.envs.observations import highest_peak
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.storage import discharge_for
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario
from bess_env.scenarios.scenario import second_state_keys

# A policy decides on curves whose error in each step is this share of the reward's scale.
_DECISION_ERROR = 1e-6


class TwoStateBatteryProblem(BatteryProblem):
    """The second state is the peak in MW, or the throughput that is used up in MWh.

    The solver pays for the whole peak at the end, where the environment pays for each rise at once.
    """

    def __init__(self, tables: Tables, part_of: Self | None = None) -> None:
        """A plan is `part_of` a whole problem. It shares that one's range of the second state, and
        is never refused, since it proves nothing."""
        require_room(tables.quotes.size)
        super().__init__(tables)
        if part_of is None:
            _require_solvable(tables, is_convex=self.is_convex())
        self._is_peak = tables.scenario.second_state == ("peak",)
        rule, self.offsets = (_peak_rule if self._is_peak else _throughput_rule)(tables)
        self.second: SecondStateRule = part_of.second if part_of else rule
        # Curves are traced as far as a future's prices make it worth going, so these are infinite.
        states = tables.scenario.exogenous.states
        prices = np.tile([-np.inf, np.inf], (states, 1))
        self._any_future = ValueFunction(np.array([0.0, self.span]), prices, np.zeros(states))

    def curves(self, step: int, budget: float) -> Approximation:
        return self._curves.trace(step, self._any_future, budget)

    def seconds(self, shown: Floats) -> Floats:
        """The solver's second state, from the peak or from the throughput that is left."""
        top = self.second.top
        return np.clip(shown if self._is_peak else top - shown, 0.0, top)

    def decide(
        self,
        step: int,
        states: Integers,
        charges: Floats,
        second_states: Records,
        continuation: ValueSurface,
        rows: Integers,
    ) -> tuple[Floats, Floats]:
        """`best_discharges` with a second state."""
        scenario, model = self._tables.scenario, self._tables.model[0]
        levels = np.clip(scenario.battery.capacity - charges, 0.0, self.span)
        shown = shown_second_state(scenario, second_states)
        assert shown is not None
        seconds = self.seconds(shown)
        budget = _DECISION_ERROR * model["reward_scale"]
        stored, prices = best_moves(self, step, budget, continuation, states, rows, levels, seconds)
        return discharges_storing(model, stored), prices


def discharges_storing(model: Record, stored: Floats) -> Floats:
    """`discharge_for` for an array of the MWh that are put into the store."""
    per_mwh = np.where(stored < 0, discharge_for(model, 1.0), -discharge_for(model, -1.0))
    return -stored * per_mwh


def shown_second_state(scenario: Scenario, second_states: Records) -> Floats | None:
    """The peak or the throughput left, as `info` has it; None in a scenario with neither."""
    if not scenario.second_state:
        return None
    limit = scenario.battery.throughput_limit
    if limit is None:
        return np.asarray(second_states["peak"])
    return np.asarray((limit - second_states["throughput"]).clip(min=0.0))


def _peak_rule(tables: Tables) -> tuple[SecondStateRule, Floats]:
    """A step pushes the peak to its import in MW."""
    scenario, model, quotes = tables.scenario, tables.model[0], tables.quotes
    assert scenario.site is not None
    hours = scenario.step_hours
    rule = SecondStateRule(
        carry=0.0,
        slope_below=discharge_for(model, 1.0) / hours,
        slope_above=-discharge_for(model, -1.0) / hours,
        top=highest_peak(scenario),
        initial=scenario.site.initial_peak,
        final_price=scenario.site.peak_price,
    )
    # In a step that does not count, even charging at full power pushes the peak below 0.
    uncounted = -2 * rule.top
    net_load = (quotes["load"] - quotes["solar"]) / hours
    return rule, np.where(quotes["peak_surcharge"] > 0, net_load, uncounted)


def _throughput_rule(tables: Tables) -> tuple[SecondStateRule, Floats]:
    """A step adds its discharge. Throughput beyond what the battery could deliver in an episode is
    worth nothing, so the grid leaves it out."""
    scenario, model = tables.scenario, tables.model[0]
    limit = float(model["throughput_limit"])
    useful = min(limit, scenario.horizon * float(model["discharge_limit"]))
    top = useful or scenario.battery.usable_capacity  # The grid needs some height.
    slope = -discharge_for(model, 1.0)
    rule = SecondStateRule(1.0, slope, slope, top, initial=max(top - limit, 0.0), final_price=0.0)
    return rule, np.zeros(tables.quotes.shape)


def _require_solvable(tables: Tables, *, is_convex: bool) -> None:
    """The bounds need one second state, and a cost that is convex in a move which alone sets it."""
    scenario = tables.scenario
    keys = second_state_keys(scenario)
    playable = "The scenario can still be played."
    if len(scenario.second_state) > 1:
        raise InputError(f"{keys}: the solver takes only one of the two at a time. {playable}")
    if not is_convex:
        raise InputError(
            f"{keys}: the solver needs a convex cost with it, and this one is not convex. The "
            "cause is a negative price at which the battery's losses earn money, or exports that "
            f"pay more than imports. {playable}"
        )
    site, quotes = scenario.site, tables.quotes
    if site is not None and site.curtailment and site.charge_while_importing:
        earning = (quotes["peak_surcharge"] > 0) & (quotes["import_price"] < 0)
        if len(found := np.argwhere(earning & (quotes["solar"] > 0))):
            raise InputError(
                f"{keys}: at step {found[0, 0]}, a negative import_price pays for curtailing solar "
                "in order to import. The solver needs a peak that follows from the discharge "
                f"alone, as it does with curtailment = false. {playable}"
            )
