"""The problems that a run scores its agent on: a scenario, or a task of the suite."""

import zlib
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import Solution, cached_solution, task_solution
from baselines.policies.ladder import RULES, PolicyName, policy_names, reference_policy
from baselines.runs.diagnosis import Diagnosis, diagnose
from baselines.scoring.evaluation import evaluate_battery, score_by_regret, score_policy
from baselines.scoring.origin import action_mode_of
from baselines.scoring.policy import PolicyLike
from baselines.scoring.preparation import bare_simulator, env_simulator, pinned_copy
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, summarise
from baselines.scoring.simulators import BatterySimulator
from baselines.scoring.suite_source import V0_ID, SuiteSource, source_of_env
from baselines.scoring.timetable import best_timetable, with_skill
from baselines.scoring.wrappers import Env, base_envs, local_copy
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.files import naming
from bess_env.scenarios import Scenario
from bess_env.suite.episodes import task_tables
from bess_env.suite.splits import Split

# On a suite's task, "best_rule" is whichever of the rules that apply scores most.
ReferenceName = PolicyName | Literal["best_rule"]

_FIRST_SUITE = SuiteSource()
# Its families take turns in one sequence of scoring seeds, which published scores depend on.
_FIRST_FAMILIES = _FIRST_SUITE.suite.names
_GAP = attrgetter("gap")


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

    @property
    def solution(self) -> Solution:
        return cached_solution(self.scenario)

    def score(self, policy: PolicyLike, env: Env, mode: ActionMode | None, episodes: int) -> Scored:
        """Play the policy, through the wrappers of `env` if there is one. Without a `mode`, it acts
        in that of the environment or of its own action space."""
        if mode is None and env is not None:
            mode = env_simulator(policy, env, self.scenario).action_mode
        mode = mode or action_mode_of(policy)
        score = evaluate_battery(policy, self.scenario, mode, episodes, env=env)
        diagnosis = diagnose(policy, self.solution, mode, score.regret_map, env)
        return Scored(score, mode, diagnosis)


@dataclass(frozen=True)
class SuiteTask:
    """A task of a suite, which the policy sees as the suite's environment shows it."""

    family: str
    split: Split
    index: int
    source: SuiteSource = _FIRST_SUITE

    @property
    def name(self) -> str:
        return f"{self.split} task {self.index} of {self.family}"

    @property
    def identity(self) -> str:
        if self.source.env_id == V0_ID:
            return self.name
        family = self.source.suite.family(self.family)
        return f"{self.split} task {self.index} of {family.identity}, {self.source.context}"

    @property
    def scenario(self) -> Scenario:
        return task_tables(self.source.suite.family(self.family), self.index, self.split).scenario

    @property
    def solution(self) -> Solution:
        with naming(self.name):
            solution = task_solution(self.scenario)
            if solution.battery_value <= 0:
                raise InputError("its battery is worth nothing, so it has no score. Leave it out.")
        return solution

    @property
    def seed(self) -> int:
        """Each task has episodes of its own, so that their luck averages out over the tasks."""
        if self.source.env_id == V0_ID:
            return self.index * len(_FIRST_FAMILIES) + _FIRST_FAMILIES.index(self.family)
        return zlib.crc32(self.name.encode())

    def simulator(self, policy: PolicyLike, action_mode: ActionMode, env: Env) -> BatterySimulator:
        """Where a policy plays this task: through the wrappers of `env`, if there is one."""
        source = self.source
        if env is not None:
            _require_track(env, source)
            family = source.suite.family(self.family)
            return env_simulator(policy, pinned_copy(env, family, self.split, self.index), None)
        episodes = source.pinned_episodes(self.family, self.split, self.index)
        advice = (
            f"It must act in {_describe(source)}. Choose its own suite and track (--suite, "
            "--blind), and pass any wrappers as env= (or --env)."
        )
        if isinstance(policy, DischargePolicy):  # It reads the true state.
            if policy.tables.scenario != episodes.tables.scenario:
                raise InputError("policy: it is made for one scenario, and the suite has many.")
            return bare_simulator(policy, episodes.tables, action_mode, advice)
        return bare_simulator(policy, episodes, action_mode, advice)

    def score(self, policy: PolicyLike, env: Env, mode: ActionMode | None, episodes: int) -> Scored:
        """The skill and the paired score take most of the time, so -v1 has them on test alone."""
        simulator = self.simulator(policy, mode or action_mode_of(policy), env)
        keys = episode_keys("scoring", self.seed, episodes)
        in_full = self.split == "test" or self.source.env_id == V0_ID
        scoring = score_policy if in_full else score_by_regret
        return Scored(scoring(policy, simulator, self.solution, keys), simulator.action_mode)

    def score_reference(self, name: ReferenceName, episodes: int) -> Score:
        """A reference policy cannot see ahead, so it is spared the work of a paired score."""
        scenario, solution = self.scenario, self.solution
        if name == "best_rule":
            rules = [each for each in policy_names(scenario) if each in RULES]
            return min((self.score_reference(each, episodes) for each in rules), key=_GAP)
        if name == "timetable":
            # Many timetables tie for the least expected cost, and rounding picks one. They differ
            # on a sample of episodes, so the expected cost is scored instead.
            costs = np.array([best_timetable(solution.tables).cost])
            score = summarise(costs - solution.cost, costs, solution)
        else:
            policy = reference_policy(name, scenario)
            simulator = bare_simulator(policy, solution.tables, "virtual_price")
            keys = episode_keys("scoring", self.seed, episodes)
            score = score_by_regret(policy, simulator, solution, keys)
        return with_skill(score, solution)


Task = ScenarioTask | SuiteTask


def _require_track(env: Env, source: SuiteSource) -> None:
    for base in base_envs(local_copy(env)):
        own = source_of_env(base)
        if own is None or (own.env_id, own.context) != (source.env_id, source.context):
            found = type(base).__name__ if own is None else _describe(own)
            raise InputError(f"env: must be {_describe(source)}, not {found}.")


def _describe(source: SuiteSource) -> str:
    return source.env_id + ("" if source.env_id == V0_ID else f" with context={source.context}")
