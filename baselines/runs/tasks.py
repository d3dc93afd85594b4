"""The problems that a run scores its agent on: a scenario, or a task of the suite."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import cached_solution
from baselines.policies.ladder import PolicyName, reference_policy
from baselines.runs.diagnosis import Diagnosis, diagnose
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.evaluation import evaluate_battery, score_policy
from baselines.scoring.origin import action_mode_of
from baselines.scoring.policy import PolicyLike
from baselines.scoring.preparation import bare_simulator, env_simulator
from baselines.scoring.rollout import episode_keys, roll_out
from baselines.scoring.score import Score, summarise
from baselines.scoring.scorer import unpaired_score
from baselines.scoring.simulators import BatterySimulator
from baselines.scoring.timetable import best_timetable, with_skill
from baselines.scoring.wrappers import Env, base_envs, local_copy
from bess_env import suite
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.scenarios import Scenario
from bess_env.suite.episodes import SuiteEpisodes
from bess_env.suite.tasks import Split
from bess_env.suite.v0 import V0

_ADVICE = "It must act in BatterySuite-v0; pass any wrappers as env= (or --env)."
# These families take turns in one sequence of scoring seeds, which published scores depend on.
# So the list is frozen, and the tasks of any other family take their seeds from their names.
_FIRST_FAMILIES = "tariff volatile spikes clouds wind outages negative days memory".split()  # noqa: SIM905


class Scored(NamedTuple):
    """What came of one task. A bound is not played, so it has no `action_mode`."""

    score: Score
    action_mode: ActionMode | None
    diagnosis: Diagnosis | None = None


@dataclass(frozen=True)
class ScenarioTask:
    """A scenario of a study. Its result also holds what the report's figures are drawn from."""

    name: str
    scenario: Scenario

    @property
    def identity(self) -> str:
        """What tells it from any other task in a job's key."""
        return self.scenario.fingerprint()

    def score(self, policy: PolicyLike, env: Env, mode: ActionMode | None, episodes: int) -> Scored:
        """Play the policy, through the wrappers of `env` if there is one. Without a `mode`, it acts
        in that of the environment or of its own action space."""
        if mode is None and env is not None:
            mode = env_simulator(policy, env, self.scenario).action_mode
        mode = mode or action_mode_of(policy)
        score = evaluate_battery(policy, self.scenario, mode, episodes, env=env)
        solution = cached_solution(self.scenario)
        diagnosis = diagnose(policy, solution, mode, score.regret_map, env)
        return Scored(score, mode, diagnosis)


@dataclass(frozen=True)
class SuiteTask:
    """A task of the suite, which the policy sees as `BatterySuite-v0` shows it."""

    family: str
    split: Split
    index: int

    @property
    def name(self) -> str:
        return f"{self.split} task {self.index} of {self.family}"

    identity = name

    @property
    def scenario(self) -> Scenario:
        return suite.task(self.family, self.index, self.split)

    @property
    def seed(self) -> int:
        """Each task has episodes of its own, so that their luck averages out over the tasks."""
        if self.family in _FIRST_FAMILIES:
            return self.index * len(_FIRST_FAMILIES) + _FIRST_FAMILIES.index(self.family)
        return zlib.crc32(self.name.encode())

    def score(self, policy: PolicyLike, env: Env, mode: ActionMode | None, episodes: int) -> Scored:
        mode = mode or action_mode_of(policy)
        simulator = task_simulator(policy, mode, env, self.family, self.split, self.index)
        solution = cached_solution(simulator.tables.scenario)
        keys = episode_keys("scoring", self.seed, episodes)
        return Scored(score_policy(policy, simulator, solution, keys), simulator.action_mode)

    def score_reference(self, name: PolicyName, episodes: int) -> Score:
        """A reference policy cannot see ahead, so it is spared the work of a paired score."""
        scenario = self.scenario
        solution = cached_solution(scenario)
        if name == "timetable":
            # Many timetables tie for the least expected cost, and rounding picks one. They differ
            # on a sample of episodes, so the expected cost is scored instead.
            costs = np.array([best_timetable(solution.tables).cost])
            score = summarise(costs - solution.cost, costs, solution)
        else:
            policy = reference_policy(name, scenario)
            simulator = bare_simulator(policy, solution.tables, "virtual_price")
            rollout = roll_out(policy, simulator, episode_keys("scoring", self.seed, episodes))
            score = unpaired_score(rollout, BatteryOptimum(solution), episodes)
        return with_skill(score, solution)


Task = ScenarioTask | SuiteTask


def task_simulator(
    policy: PolicyLike, action_mode: ActionMode, env: Env, family: str, split: Split, index: int
) -> BatterySimulator:
    """Where a policy plays one task: through the wrappers of `env`, if there is one."""
    if env is not None:
        copy = local_copy(env)
        for core in base_envs(copy):
            if not hasattr(core, "pin"):
                raise InputError(f"env: must be BatterySuite-v0, not {type(core).__name__}.")
            core.pin(family, split, index)
        return env_simulator(policy, copy, None)
    episodes = SuiteEpisodes(V0, family, split, index, "cost")
    if isinstance(policy, DischargePolicy):  # It reads the true state.
        if policy.tables.scenario != episodes.tables.scenario:
            raise InputError("policy: it is made for one scenario, and the suite has many.")
        return bare_simulator(policy, episodes.tables, action_mode, _ADVICE)
    return bare_simulator(policy, episodes, action_mode, _ADVICE)
