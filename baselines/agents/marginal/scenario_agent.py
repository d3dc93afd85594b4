"""The trained agent of one scenario."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.marginal.agent import BaseAgent, Contents
from baselines.battery.discharge_policy import DischargePolicy
from baselines.learner.known_scenario import MIN_CELLS, KnownScenario
from baselines.learner.table import learn_table
from baselines.progress import Progress
from bess_env.arrays import Singles
from bess_env.envs.conversion import ActionMode
from bess_env.envs.observations import situations
from bess_env.errors import InputError
from bess_env.grid.batches import best_discharges
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario


class MarginalAgent(BaseAgent, DischargePolicy):
    """`prices` holds its marginal values, (steps, states, cells), on the cells of `grid`."""

    def __init__(self, scenario: Scenario, action_mode: ActionMode) -> None:
        BaseAgent.__init__(self, scenario, action_mode)
        # The environment's own tables serve only to read observations and to write actions.
        DischargePolicy.__init__(self, tabulate(scenario), action_mode)
        self.scenario = scenario
        self._known = KnownScenario(scenario)
        self.grid = self._known.choose_grid(MIN_CELLS)
        shape = (scenario.horizon, self._known.states, self.grid.cells)
        self.prices: Singles = np.zeros(shape, np.float32)

    def learn_from(
        self, paths: Integers, progress: Progress | None = None, cells: int | None = None
    ) -> None:
        """Learn afresh from the states that episodes showed, (episodes, steps + 1)."""
        self.grid, self.prices = learn_table(paths, self._known, cells, progress)
        self.num_timesteps = len(paths) * self.scenario.horizon

    def virtual_price(self, observation: ArrayLike, charge: ArrayLike | None = None) -> Floats:
        """The learned marginal value, in money per MWh, of energy still stored after this step.

        `charge` is in MWh and defaults to the observation's own. The two broadcast.
        """
        batch = np.shape(observation)[:-1]
        steps, states, own, _ = situations(self._tables, observation)
        try:
            charges = own.reshape(batch) if charge is None else np.asarray(charge, np.float64)
            np.broadcast_shapes(batch, charges.shape)
        except (TypeError, ValueError):
            raise InputError(f"charge: must be numbers that broadcast with {batch}.") from None
        capacity = self.scenario.battery.capacity
        if not ((charges >= 0) & (charges <= capacity)).all():
            raise InputError(f"charge: must be from 0 to the capacity, {capacity:g}.")
        cells = self.grid.cell(charges).reshape(charges.shape)
        prices = self.prices[steps.reshape(batch), states.reshape(batch), cells]
        return np.asarray(prices, np.float64)[()]

    def _contents(self) -> Contents:
        details = {
            "scenario": self.scenario.to_document(),
            "lowest_charge": float(self.grid.lows[0]),
            "cell_width": float(self.grid.widths[0]),
        }
        return Contents(details, {"prices": self.prices})

    @classmethod
    def from_contents(cls, contents: Contents, action_mode: ActionMode) -> Self:
        details, arrays = contents
        agent = cls(Scenario(**details["scenario"]), action_mode)
        prices = arrays["prices"]
        low, width = float(details["lowest_charge"]), float(details["cell_width"])
        fits = prices.shape[:-1] == agent.prices.shape[:-1] and prices.size
        if not (fits and low >= 0 and width > 0):
            raise InputError("its prices do not fit its scenario.")
        agent.grid = agent._known.grid(low, width, prices.shape[-1])
        agent.prices = prices
        return agent

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        distinct, rows = np.unique(states, return_inverse=True)
        quotes = self._known.quotes[step, distinct]
        values = self.prices[step, distinct]
        order = np.argsort(rows)  # Each state's cost is then traced only once.
        discharges = np.empty(len(rows))
        discharges[order] = best_discharges(
            self.grid, quotes, self.grid.integrate(values), charges[order], rows[order]
        )
        return discharges, values[rows, self.grid.cell(charges)].astype(np.float64)
