"""The trained agent of one scenario."""

import copy
import math
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from stable_baselines3.common.logger import Logger

from baselines.agents.marginal.algorithm import Prices, learn_table
from baselines.agents.marginal.archive import Archive, write_archive
from baselines.agents.marginal.knowledge import MIN_CELLS, KnownScenario, Span
from baselines.agents.vec_env import BatteryVecEnv
from baselines.battery.discharge_policy import DischargePolicy
from baselines.solver.recursion import Progress
from bess_env.envs.conversion import ActionMode, action_space
from bess_env.envs.observations import situations
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.batches import best_discharges
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario

FIRST_CELLS = 256


class MarginalAgent(DischargePolicy):
    """Takes the discharge that is best if stored energy is worth what it has learned.

    `num_timesteps` is the number of environment steps that it has learned from.
    """

    batched = True
    knows_step_cost = True

    def __init__(
        self, scenario: Scenario, action_mode: ActionMode, grid: Span | int = MIN_CELLS
    ) -> None:
        # The environment's own tables serve only to read observations and to write actions.
        super().__init__(tabulate(scenario), action_mode)
        self.scenario, self.action_mode = scenario, action_mode
        self.known = KnownScenario(scenario, grid)
        shape = (scenario.horizon, self.known.states, self.known.grid.cells)
        self.prices: Prices = np.zeros(shape, np.float32)
        self.num_timesteps = 0
        self.logger = Logger(None, [])

    def learn_from(self, paths: Integers, progress: Progress) -> None:
        """Learn afresh from the states that episodes showed, (episodes, steps + 1)."""
        steps = len(paths) * self.scenario.horizon
        # The grid gets finer as the noise in the prices falls.
        known = KnownScenario(self.scenario, max(FIRST_CELLS, math.isqrt(steps)))
        prices = learn_table(paths, known, partial(progress, f"Learning from {steps:,} steps"))
        self.known, self.prices, self.num_timesteps = known, prices, steps

    def virtual_price(self, observation: ArrayLike, charge: ArrayLike | None = None) -> Floats:
        """The learned worth, in money per MWh, of energy that is still stored after this step.

        `charge` is in MWh and defaults to the observation's own. The two broadcast.
        """
        batch = np.shape(observation)[:-1]
        steps, states, own = situations(self._tables, observation)
        charges = own.reshape(batch) if charge is None else np.asarray(charge, dtype=np.float64)
        if not ((charges >= 0) & (charges <= (capacity := self.scenario.battery.capacity))).all():
            raise InputError(f"charge: must be from 0 to the capacity, {capacity:g}.")
        cells = self.known.grid.cell(charges).reshape(charges.shape)
        prices = self.prices[steps.reshape(batch), states.reshape(batch), cells]
        return np.asarray(prices, np.float64)[()]

    def with_action_mode(self, action_mode: ActionMode) -> Self:
        """The same agent for an environment with these actions."""
        twin = copy.copy(self)
        twin.action_space, twin.action_mode = action_space(action_mode), action_mode
        return twin

    def get_env(self) -> BatteryVecEnv:
        """Stable-Baselines3's callbacks look for the scenario here."""
        return BatteryVecEnv(1, self.scenario, self.action_mode)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        lows, widths = self.known.grid.lows, self.known.grid.widths
        details: dict[str, Any] = {"scenario": self.scenario.to_document()}
        details |= {"lowest_charge": float(lows[0]), "cell_width": float(widths[0])}
        archive = Archive(self.action_mode, self.num_timesteps, details, {"prices": self.prices})
        write_archive(path, archive, self.scenario.fingerprint(), overwrite=overwrite)

    @classmethod
    def from_archive(cls, archive: Archive) -> Self:
        details, prices = archive.details, archive.arrays["prices"]
        low, width = float(details["lowest_charge"]), float(details["cell_width"])
        grid = low, width, prices.shape[-1]
        agent = cls(Scenario(**details["scenario"]), archive.action_mode, grid)
        if prices.shape != agent.prices.shape or not (low >= 0 and width > 0 and grid[2]):
            raise InputError("its prices do not fit its scenario.")
        agent.prices, agent.num_timesteps = prices, archive.steps
        return agent

    def _decide(self, step: int, states: Integers, charges: Floats) -> tuple[Floats, Floats]:
        grid = self.known.grid
        distinct, rows = np.unique(states, return_inverse=True)
        prices, order = self.prices[step, distinct], np.argsort(rows)
        discharges = np.empty(len(rows))
        discharges[order] = best_discharges(
            grid,
            self.known.quotes(step, distinct),
            grid.integrate(prices),
            charges[order],
            rows[order],
        )
        return discharges, prices[rows, grid.cell(charges)].astype(np.float64)
