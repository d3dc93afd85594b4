"""A study's learning curve: the score against environment steps and CPU seconds."""

import time
from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines.scoring.policy import Policy
from baselines.scoring.score import Score

_FIRST_STEPS = 1000
_GROWTH = 1.3  # The points are evenly spaced on a log scale.


class CurveCallback(BaseCallback):
    """Measures only after an update, so that each point is of an agent that has learnt from
    exactly that many steps. The time that measuring takes is not counted."""

    def __init__(self, measure: Callable[[Policy], Score]) -> None:
        super().__init__()
        self.history: list[dict[str, Any]] = []
        self._measure = measure
        self._due = _FIRST_STEPS
        self._started = time.process_time()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._due:
            self._add_point()

    def _on_training_end(self) -> None:
        if self.history and self.history[-1]["steps"] == self.model.num_timesteps:
            self.history.pop()  # The last update came after it.
        self._add_point()

    def _add_point(self) -> None:
        steps = self.model.num_timesteps
        paused = time.process_time()
        result = self._measure(self.model)
        figures = {name: getattr(result, name) for name in ("score", "skill", "gap")}
        self.history.append({"steps": steps, "cpu_seconds": paused - self._started, **figures})
        self._due = max(steps + _FIRST_STEPS, int(_GROWTH * steps))
        self._started += time.process_time() - paused
