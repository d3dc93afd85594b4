"""The trained agent of one scenario."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from stable_baselines3.common.logger import Logger

from baselines.agents.marginal.archive import Archive, write_archive
from baselines.agents.vec_env import BatteryVecEnv
from baselines.battery.discharge_policy import DischargePolicy
from baselines.learner.known_scenario import MIN_CELLS, KnownScenario
from baselines.learner.network import Singles
from baselines.learner.table import learn_table
from baselines.solver.recursion import Progress
from bess_env.envs.conversion import ActionMode, action_space
from bess_env.envs.observations import situations
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.batches import best_discharges
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario


class MarginalAgent(DischargePolicy):
    """Takes the discharge that is best at the marginal values that it has learned.

    `prices` holds those values, (steps, states, cells), on the cells of `grid`.
    `num_timesteps` is the number of environment steps that it has learned from.
    """

    batched = True
    knows_step_cost = True

    def __init__(self, scenario: Scenario, action_mode: ActionMode) -> None:
        # The environment's own tables serve only to read observations and to write actions.
        super().__init__(tabulate(scenario), action_mode)
        self.scenario = scenario
        self.action_mode = action_mode
        self._known = KnownScenario(scenario)
        self.grid = self._known.choose_grid(MIN_CELLS)
        shape = (scenario.horizon, self._known.states, self.grid.cells)
        self.prices: Singles = np.zeros(shape, np.float32)
        self.num_timesteps = 0
        self.logger = Logger(None, [])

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
        steps, states, own = situations(self._tables, observation)
        charges = own.reshape(batch) if charge is None else np.asarray(charge, dtype=np.float64)
        if not ((charges >= 0) & (charges <= (capacity := self.scenario.battery.capacity))).all():
            raise InputError(f"charge: must be from 0 to the capacity, {capacity:g}.")
        cells = self.grid.cell(charges).reshape(charges.shape)
        prices = self.prices[steps.reshape(batch), states.reshape(batch), cells]
        return np.asarray(prices, np.float64)[()]

    def with_action_mode(self, action_mode: ActionMode) -> Self:
        """The same agent for an environment with these actions."""
        twin = copy.copy(self)
        twin.action_mode = action_mode
        twin.action_space = action_space(action_mode)
        return twin

    def get_env(self) -> BatteryVecEnv:
        """Stable-Baselines3's callbacks look for the scenario here."""
        return BatteryVecEnv(1, self.scenario, self.action_mode)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        details = {
            "scenario": self.scenario.to_document(),
            "lowest_charge": float(self.grid.lows[0]),
            "cell_width": float(self.grid.widths[0]),
        }
        archive = Archive(self.action_mode, self.num_timesteps, details, {"prices": self.prices})
        write_archive(path, archive, self.scenario.fingerprint(), overwrite=overwrite)

    @classmethod
    def from_archive(cls, archive: Archive) -> Self:
        agent = cls(Scenario(**archive.details["scenario"]), archive.action_mode)
        prices = archive.arrays["prices"]
        low, width = float(archive.details["lowest_charge"]), float(archive.details["cell_width"])
        fits = prices.shape[:-1] == agent.prices.shape[:-1] and prices.size
        if not (fits and low >= 0 and width > 0):
            raise InputError("its prices do not fit its scenario.")
        agent.grid = agent._known.grid(low, width, prices.shape[-1])
        agent.prices = prices
        agent.num_timesteps = archive.steps
        return agent

    def _decide(self, step: int, states: Integers, charges: Floats) -> tuple[Floats, Floats]:
        distinct, rows = np.unique(states, return_inverse=True)
        quotes = self._known.quotes(step, distinct)
        values = self.prices[step, distinct]
        order = np.argsort(rows)  # Each state's cost is then traced only once.
        discharges = np.empty(len(rows))
        discharges[order] = best_discharges(
            self.grid, quotes, self.grid.integrate(values), charges[order], rows[order]
        )
        return discharges, values[rows, self.grid.cell(charges)].astype(np.float64)
