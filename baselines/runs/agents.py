"""The specification of an agent: how a run comes by the policy that it scores.

There is one subclass of `AgentSpec` for each way. A new way is a subclass here, which
`study/planning.py` makes from a study's file and `benchmarking/planning.py` from its arguments.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from baselines.battery.solution import cached_solution
from baselines.jobs.job import JobFiles
from baselines.policies import lookup
from baselines.policies.ladder import reference_policy
from baselines.runs.own_training import call_training
from baselines.runs.record import CurvePoint, Kind
from baselines.runs.tasks import ReferenceName, Scored, SuiteTask, Task
from baselines.scoring.evaluation import evaluate_on
from baselines.scoring.foresight import perfect_foresight
from baselines.scoring.policy import Policy, PolicyLike
from baselines.scoring.rollout import episode_keys
from baselines.scoring.suite_source import SuiteSource
from baselines.tuned import Algorithm, TrainedMode, tuned_settings
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.scenarios import Scenario

# The names of a saved agent's files in the folder that its run works in.
SAVED_AGENT = "agent.zip"
SAVED_STATISTICS = "vec_normalize.pkl"
_WARM_UP_STEPS = 2000
_CURVE_EPISODES = 200
_CURVE_DECISIONS = 20_000  # Long episodes get fewer, so that watching costs less than training.


class Prepared(NamedTuple):
    """An agent that is ready to be scored, with what its training left."""

    score: Callable[[Task], Scored]
    steps: int | None = None
    knows_step_cost: bool = False
    curve: Sequence[CurvePoint] = ()
    archive: bytes | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class AgentSpec(ABC):
    """`source` says which agent of its kind this is, and `name` is only what tables call it.

    It is trained on or made for `scenario`, or else for `suite`. `env` is the wrapped environment
    that it acts through, or its `module:name`. It finds its `files` in its working folder.
    """

    kind: ClassVar[Kind]
    needs_rl: ClassVar[bool] = False

    name: str
    source: object
    scenario: Scenario | None = None
    suite: SuiteSource | None = None
    action_mode: TrainedMode | None = None
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    env: object = None
    files: JobFiles = field(default_factory=JobFiles)

    @abstractmethod
    def prepare(self, episodes: int) -> Prepared:
        """Train, load or import it, to be scored over `episodes` on each task."""

    @property
    def can_be_sent(self) -> bool:
        """An object cannot be told from another by a key, so its run is neither sent nor kept."""
        return isinstance(self.source, str) and isinstance(self.env, str | None)

    @property
    def env_mode(self) -> ActionMode | None:
        """An agent that learns the discharge alone is played with the full action."""
        return "full" if self.action_mode == "discharge" else self.action_mode

    def _ready(self, policy: PolicyLike, env: object, episodes: int) -> Prepared:
        """One policy for all tasks."""
        return Prepared(
            score=lambda task: task.score(policy, env, self.env_mode, episodes),
            steps=getattr(policy, "num_timesteps", None) or None,
            knows_step_cost=bool(getattr(policy, "knows_step_cost", False)),
        )

    def _wrapped_env(self) -> object:
        if not isinstance(self.env, str):
            return self.env
        if self.scenario is None:
            return lookup.import_env(self.env, Path.cwd())
        mode = self.env_mode or "virtual_price"
        return lookup.import_env(self.env, Path.cwd(), self.scenario, mode)


@dataclass(frozen=True, eq=False, kw_only=True)
class OurAlgorithm(AgentSpec):
    """PPO, SAC or the marginal learner, trained with `settings` and saved beside the record."""

    kind = "trained"
    needs_rl = True
    source: Algorithm
    action_mode: TrainedMode

    def prepare(self, episodes: int) -> Prepared:
        from baselines.agents import save_agent

        if self.scenario is None:
            model = self.train()
            prepared = self._ready(model, None, episodes)
        else:
            model, curve = self._train_with_curve(self.scenario, episodes)
            prepared = self._ready(self._acting(model), None, episodes)._replace(curve=curve)
        save_agent(model, SAVED_AGENT, overwrite=True)
        return prepared._replace(steps=model.num_timesteps, archive=Path(SAVED_AGENT).read_bytes())

    def train(self, steps: int | None = None, callbacks: Sequence[Any] = ()) -> Any:
        """Without `steps`, it trains for the budget in its settings."""
        from baselines.agents import train

        return train(
            self.source,
            self.scenario or self.suite or SuiteSource(),
            self.action_mode,
            steps=steps,
            seed=self.seed,
            settings=self.settings,
            callbacks=callbacks,
        )

    def _train_with_curve(self, scenario: Scenario, episodes: int) -> tuple[Any, list[CurvePoint]]:
        from baselines.agents.learning_curve import CurveCallback

        settings = tuned_settings(self.source, self.action_mode, self.settings, scenario.horizon)
        if unplanned := settings.keys() - self.settings.keys():
            raise InputError(
                f"The tuned settings now hold {', '.join(sorted(unplanned))}: they were edited "
                "after the study began, or differ on this worker."
            )
        count = min(episodes, _CURVE_EPISODES, math.ceil(_CURVE_DECISIONS / scenario.horizon))
        keys = episode_keys("monitoring", 0, count)
        solution = cached_solution(scenario)
        mode = self.env_mode or "virtual_price"
        # A short training first keeps importing and compiling out of the curve's CPU seconds.
        self.train(steps=min(settings["steps"], _WARM_UP_STEPS))
        watch = CurveCallback(lambda model: evaluate_on(self._acting(model), solution, mode, keys))
        model = self.train(callbacks=[watch])
        return model, [CurvePoint(**point) for point in watch.history]

    def _acting(self, model: Policy) -> PolicyLike:
        from baselines.agents.best_margin import BestMarginPolicy

        if self.action_mode == "discharge" and self.scenario is not None:
            return BestMarginPolicy(model, self.scenario)
        return model


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainingFunction(AgentSpec):
    """A user's function of `(make_env, steps, seed)`, or its `module:name`."""

    kind = "trained"
    source: str | Callable[..., Any]
    action_mode: TrainedMode

    def prepare(self, episodes: int) -> Prepared:
        arguments: dict[str, object] = {"action_mode": self.action_mode}
        if self.scenario is None:
            suite = self.suite or SuiteSource()
            env_id: str = suite.env_id
            arguments |= {"split": "train", **suite.arguments}
        else:
            env_id = "BatteryStorage-v0"
            arguments["scenario"] = self.scenario
        trained = call_training(self.source, env_id, arguments, self.seed, self.settings)
        return self._ready(trained.policy, trained.env, episodes)._replace(steps=trained.steps)


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedAgent(AgentSpec):
    """An archive, which is among its `files` as `SAVED_AGENT`."""

    kind = "saved"
    needs_rl = True
    source: str = SAVED_AGENT

    def prepare(self, episodes: int) -> Prepared:
        env = self._wrapped_env()
        statistics = Path(SAVED_STATISTICS) if SAVED_STATISTICS in self.files.contents else None
        # An agent for the suite is checked for its wrappers when it is played.
        wrapped = env is not None or self.scenario is None
        policy = lookup.load_agent_for(
            Path(self.source), self.scenario, vec_normalize=statistics, wrapped=wrapped
        )
        return self._ready(policy, env, episodes)


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnPolicy(AgentSpec):
    """A user's policy as an object, or the `module:name` of one or of a class that makes one."""

    kind = "policy"
    source: str | PolicyLike

    def prepare(self, episodes: int) -> Prepared:
        env = self._wrapped_env()
        if not isinstance(self.source, str):
            policy = self.source
        elif self.scenario is None:
            policy = lookup.import_policy(self.source, Path.cwd())
        else:
            mode = self.env_mode or "virtual_price"
            policy = lookup.import_policy(self.source, Path.cwd(), self.scenario, mode)
        return self._ready(policy, env, episodes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference(AgentSpec):
    """A reference policy, which is made or tuned anew for each task."""

    kind = "reference"
    source: ReferenceName
    action_mode: TrainedMode = "virtual_price"

    def prepare(self, episodes: int) -> Prepared:
        def score(task: Task) -> Scored:
            if isinstance(task, SuiteTask):
                return Scored(task.score_reference(self.source, episodes), self.env_mode)
            assert self.source != "best_rule"  # A study has no such reference.
            policy = reference_policy(self.source, task.scenario)
            return task.score(policy, None, self.env_mode, episodes)

        return Prepared(score)


@dataclass(frozen=True, eq=False, kw_only=True)
class Foresight(AgentSpec):
    """The bound that perfect foresight gives. It is no policy, so nothing is played."""

    kind = "bound"
    source: str = "foresight"

    def prepare(self, episodes: int) -> Prepared:
        return Prepared(lambda task: Scored(perfect_foresight(task.scenario, episodes), None))
