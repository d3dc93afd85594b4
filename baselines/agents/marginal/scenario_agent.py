"""The trained agent of one scenario."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.marginal.agent import BaseAgent, Contents
from baselines.battery.discharge_policy import DischargePolicy
from baselines.learner.known_scenario import MIN_CELLS, KnownScenario
from baselines.learner.table import learn_table
from baselines.learner.value_tables import ChargeTable, LevelTable
from baselines.progress import Progress
from bess_env.envs.conversion import ActionMode
from bess_env.envs.observations import Situations, situations
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario


class MarginalAgent(BaseAgent, DischargePolicy):
    """`table` holds all that it has learned."""

    def __init__(self, scenario: Scenario, action_mode: ActionMode) -> None:
        BaseAgent.__init__(self, scenario, action_mode)
        # The environment's own tables serve only to read observations and to write actions.
        DischargePolicy.__init__(self, tabulate(scenario), action_mode)
        self.scenario = scenario
        self._known = KnownScenario(scenario)
        self.table = self._known.empty_table(MIN_CELLS, np.zeros(self._known.quotes.shape, bool))

    @property
    def prices(self) -> Floats:
        """The marginal values of stored energy, (steps, states, cells). A second state adds an
        axis of levels before the cells."""
        if isinstance(self.table, LevelTable):
            return self.table.grid.marginal_values(self.table.values.astype(np.float64))
        return self.table.values.astype(np.float64)

    def learn_from(
        self, paths: Integers, progress: Progress | None = None, cells: int | None = None
    ) -> None:
        """Learn afresh from the states that episodes showed, (episodes, steps + 1)."""
        self.table = learn_table(paths, self._known, cells, progress)
        self.num_timesteps = len(paths) * self.scenario.horizon

    def virtual_price(self, observation: ArrayLike, charge: ArrayLike | None = None) -> Floats:
        """The learned marginal value, in money per MWh, of energy still stored after this step.

        `charge` is in MWh and defaults to the observation's own. The two broadcast. A peak or the
        throughput left is the observation's.
        """
        return self.table.virtual_prices(*self._situations(observation, charge))[()]

    def second_virtual_price(
        self, observation: ArrayLike, charge: ArrayLike | None = None
    ) -> Floats:
        """What one more MW that is paid for, or one more MWh of throughput left, saves after this
        step. The arguments are as in `virtual_price`."""
        if not isinstance(self.table, LevelTable):
            raise InputError(
                "second_virtual_price: the agent's scenario has neither site.peak_price nor "
                "battery.throughput_limit."
            )
        return self.table.second_prices(*self._situations(observation, charge))[()]

    def _situations(self, observation: ArrayLike, charge: ArrayLike | None) -> Situations:
        """What the observations show, in the shape of their batch, but at these charges."""
        seen = situations(self._tables, observation)
        batch = np.shape(observation)[:-1]
        seen = Situations._make(each.reshape(batch) for each in seen)
        if charge is None:
            return seen
        try:
            charges = np.asarray(charge, np.float64)
            np.broadcast_shapes(batch, charges.shape)
        except (TypeError, ValueError):
            raise InputError(f"charge: must be numbers that broadcast with {batch}.") from None
        capacity = self.scenario.battery.capacity
        if not ((charges >= 0) & (charges <= capacity)).all():
            raise InputError(f"charge: must be from 0 to the capacity, {capacity:g}.")
        return seen._replace(charges=charges)

    def _contents(self) -> Contents:
        table = self.table
        details = {
            "scenario": self.scenario.to_document(),
            "lowest_charge": float(table.grid.lows[0]),
            "cell_width": float(table.grid.widths[0]),
        }
        if isinstance(table, LevelTable):
            return Contents(
                {**details, "levels": table.levels.tolist()}, {"costs": table.values}, 2
            )
        return Contents(details, {"prices": table.values})

    @classmethod
    def from_contents(cls, contents: Contents, action_mode: ActionMode) -> Self:
        details, arrays = contents.details, contents.arrays
        agent = cls(Scenario(**details["scenario"]), action_mode)
        rows = agent._known.quotes.shape
        low, width = float(details["lowest_charge"]), float(details["cell_width"])
        if agent.scenario.second_state:
            costs, levels = arrays["costs"], np.array(details["levels"], np.float64)
            cells = costs.shape[-1] - 1
            rising = levels.ndim == 1 and len(levels) > 1 and bool((np.diff(levels) > 0).all())
            _require_fit(rising and costs.shape[:-1] == (*rows, len(levels)), low, width, cells)
            agent.table = LevelTable(agent._known.grid(low, width, cells), levels, costs)
        else:
            prices = arrays["prices"]
            cells = prices.shape[-1]
            _require_fit(prices.shape[:-1] == rows, low, width, cells)
            agent.table = ChargeTable(agent._known.grid(low, width, cells), prices)
        return agent

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        quotes = self._known.quotes[step]
        discharges = self.table.best_discharges(step, states, quotes, charges, second_states)
        return discharges, self.table.virtual_prices(step, states, charges, second_states)


def _require_fit(has_shape: bool, low: float, width: float, cells: int) -> None:
    """Kernels do not check their indices, so a saved table is checked before they read it."""
    if not (has_shape and low >= 0 and width > 0 and cells > 0):
        raise InputError("its prices do not fit its scenario.")
