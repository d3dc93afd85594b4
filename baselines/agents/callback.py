"""Logging the true score while an agent trains."""

from stable_baselines3.common.callbacks import BaseCallback

from baselines.battery.solution import cached_solution
from baselines.scoring.evaluation import action_mode_of, evaluate_on
from baselines.scoring.rollout import episode_keys
from bess_env.errors import InputError, require_count
from bess_env.scenarios import ScenarioSource, load_scenario


class ScoreCallback(BaseCallback):
    """Logs `optimum/score` and `optimum/gap` every `every` steps and when training ends.

    `history` holds them as dicts with `steps`, `score`, `skill` and `gap`. The episodes are neither
    those of training nor those of `evaluate`, so a checkpoint may be chosen by them. The
    scenario defaults to that of the training environment.
    """

    def __init__(
        self, scenario: ScenarioSource | None = None, every: int = 10_000, episodes: int = 200
    ) -> None:
        super().__init__()
        require_count("every", every, 1, 10**12)
        self.history: list[dict[str, float | None]] = []
        self._keys = episode_keys("monitoring", 0, episodes)
        self._scenario = None if scenario is None else load_scenario(scenario)
        self._every = every
        self._due = self._interval(0)

    def _init_callback(self) -> None:
        scenario, env = self._scenario, self.training_env
        if scenario is None:
            if not env.has_attr("scenario"):
                raise InputError("scenario: the training environment has none; pass one.")
            scenario = env.get_attr("scenario", 0)[0]
        self._solution = cached_solution(scenario)

    def _interval(self, steps: int) -> int:
        return self._every

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._due:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        if self.history and self.history[-1]["steps"] == self.num_timesteps:
            self.history.pop()  # The last update came after it.
        self._measure()
        self.logger.dump(self.num_timesteps)

    def _measure(self) -> None:
        model, steps = self.model, self.num_timesteps
        result = evaluate_on(model, self._solution, action_mode_of(model), self._keys)
        self.history.append(
            {"steps": steps, "score": result.score, "skill": result.skill, "gap": result.gap}
        )
        self.logger.record("optimum/gap", result.gap)
        if result.score is not None:
            self.logger.record("optimum/score", result.score)
        if result.skill is not None:
            self.logger.record("optimum/skill", result.skill)
        self._due = steps + self._interval(steps)


class CurveCallback(ScoreCallback):
    """Measures at growing intervals, which suits a curve on a log scale, and only after an
    update, so that each point is of an agent that has learnt from exactly that many steps."""

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        super()._on_step()

    def _interval(self, steps: int) -> int:
        return max(self._every, steps // 5)
