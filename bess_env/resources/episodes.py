"""A batch of episodes that advance together, and what an agent sees of them."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from bess_env.envs.observations import Observations
from bess_env.errors import InputError
from bess_env.model.randomness import draw_first_states, draw_state
from bess_env.model.records import Floats, Integers
from bess_env.resources.actions import ActionCode
from bess_env.resources.calls import Place
from bess_env.resources.curve import Point
from bess_env.resources.model import ResourceModel

OBSERVATION_NAMES = ("level", "time_left", "state")


class Outcomes(NamedTuple):
    points: list[Point]
    terminal_costs: Floats  # zero before the last step


class Episodes:
    def __init__(self, model: ResourceModel, code: ActionCode) -> None:
        self._model = model
        self._code = code
        self.step = -1
        self._keys = self.states = np.empty(0, np.int64)
        self.levels = np.empty(0)

    @property
    def ended(self) -> bool:
        return self.step == self._model.problem.horizon

    def start(self, keys: Integers, options: dict[str, Any] | None = None) -> None:
        problem = self._model.problem
        options = options or {}
        self.step = 0
        self._keys = keys
        self.states = np.empty(len(keys), np.int64)
        draw_first_states(problem.initial.cumsum(), keys, self.states)
        if "state" in options:
            self.states[:] = options["state"]
        self.levels = np.full(len(keys), float(options.get("level", problem.initial_level)))

    def advance(self, actions: Floats) -> Outcomes:
        """Take checked actions, (episodes, size)."""
        if self.step < 0 or self.ended:
            cause = "The episode has ended" if self.ended else "No episode has begun"
            raise ResetNeeded(f"{cause}: call reset() before step().")
        model = self._model
        # Episodes often coincide, and an activity is slow to find.
        rows = list(map(tuple, np.column_stack([self.states, self.levels, actions]).tolist()))
        found = {
            row: self._code.decode(Place(self.step, int(row[0]), row[1]), np.array(row[2:]))
            for row in dict.fromkeys(rows)
        }
        points = [found[row] for row in rows]
        self.levels = (self.levels + [p.consumption for p in points]).clip(model.low, model.high)
        cumulative = model.transitions[self.step, self.states].cumsum(axis=1)
        self.step += 1
        draws = zip(cumulative, self._keys.tolist(), strict=True)
        self.states = np.array([draw_state(row, key, self.step) for row, key in draws])
        terminal_costs = np.zeros(len(points))
        if self.ended:
            ends = zip(self.states.tolist(), self.levels.tolist(), strict=True)
            terminal_costs[:] = [model.terminal_cost(*end) for end in ends]
        return Outcomes(points, terminal_costs)

    def observe(self) -> Observations:
        model = self._model
        shares = np.empty((len(self.levels), len(OBSERVATION_NAMES)))
        shares[:, 0] = (self.levels - model.low) / (model.high - model.low)
        shares[:, 1] = 1 - self.step / model.problem.horizon
        shares[:, 2] = (self.states + 0.5) / model.problem.states
        return (2 * shares - 1).astype(np.float32)


def observed_places(model: ResourceModel, observation: ArrayLike) -> list[Place]:
    """The place that one observation, or each of a batch, describes."""
    rows = np.asarray(observation, dtype=np.float64)
    size = len(OBSERVATION_NAMES)
    if rows.ndim not in (1, 2) or rows.shape[-1] != size or not (np.abs(rows) <= 1).all():
        raise InputError(
            f"observation: must have shape ({size},) or (n, {size}) and entries in [-1, 1]; "
            "pass it without normalising."
        )
    horizon, states = model.problem.horizon, model.problem.states
    # Vector environments ask for an action after the last step too, and ignore it.
    return [
        Place(
            min(round((1 - time_left) * horizon), horizon - 1),
            min(int(state * states), states - 1),
            min(model.low + level * (model.high - model.low), model.high),
        )
        for level, time_left, state in ((rows.reshape(-1, size) + 1) / 2).tolist()
    ]
