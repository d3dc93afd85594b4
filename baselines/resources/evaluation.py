"""Scoring a policy on a resource problem by its summed regret."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from baselines.resources.policy import ResourcePolicy
from baselines.resources.solution import ResourceSolution, solve_resource
from baselines.scoring.cloning import identity
from baselines.scoring.optimum import Rollout, State, Transition
from baselines.scoring.origin import check_fits_bare_env, normaliser_of
from baselines.scoring.policy import PolicyLike
from baselines.scoring.rollout import MAX_EPISODES, episode_keys, roll_out
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.scorer import score_rollout
from baselines.scoring.simulators import Normaliser
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.model.records import SECOND_STATE, Floats, Integers
from bess_env.resources.actions import ActionCode
from bess_env.resources.curve_store import CurveStore
from bess_env.resources.episodes import OBSERVATION_NAMES, Episodes
from bess_env.resources.model import ResourceModel
from bess_env.resources.problem import ResourceProblem

_COSTS = np.dtype([("step_cost", float), ("cost", float)])


def evaluate_resource(
    policy: PolicyLike,
    problem: ResourceProblem,
    action_mode: ActionMode | None,
    count: int,
    seed: int,
    solution: ResourceSolution | None,
) -> Score:
    keys = episode_keys("scoring", seed, count)
    if solution is not None and solution.problem != problem:
        raise InputError(
            "solution: it solves another problem. Pass solution.problem, or solve this one."
        )
    curves = solution._curves if solution else CurveStore(ResourceModel(problem))
    code = ActionCode(curves, action_mode or _action_mode_of(policy, problem))
    check_fits_bare_env(policy, Box(-1, 1, (len(OBSERVATION_NAMES),)), code.space)
    solution = solution or solve_resource(problem)

    rollout = roll_out(policy, _ResourceSimulator(curves, code, normaliser_of(policy)), keys)
    score = score_rollout(rollout, ResourceOptimum(solution), keys)
    warn_if_scores_disagree([score])
    if solution.certified:
        return score
    return dataclasses.replace(score, note=f"{score.note} {solution.note}".strip())


@dataclasses.dataclass(frozen=True)
class ResourceOptimum:
    """A general problem's solution as the scorer's `Optimum`."""

    solution: ResourceSolution

    def value(self, state: State) -> Floats:
        return self.solution.value(state.step, state.exogenous, state.resource)

    def action_value(self, transition: Transition) -> Floats:
        before, info, after = transition
        distinct, rows = np.unique(before.exogenous, return_inverse=True)
        future = self.solution._expected(before.step, distinct).value(rows, after.resource)
        return np.asarray(info["step_cost"] + future)

    def probabilities(self, state: State) -> Floats:
        return np.asarray(self.solution._curves.model.transitions[state.step, state.exogenous])

    def noise_variance(self, first: Transition, second: Transition) -> Floats:
        """Only the chain is random."""
        return np.zeros(len(first.info))

    def play(self, keys: Integers) -> Rollout:
        # The scalar action cannot reach every optimum.
        curves = self.solution._curves
        simulator = _ResourceSimulator(curves, ActionCode(curves, "full"), identity)
        return roll_out(self.solution.policy("full"), simulator, keys)


class _ResourceSimulator:
    """A general problem's episodes as the scorer's `Simulator`."""

    max_batch = MAX_EPISODES

    def __init__(self, curves: CurveStore, code: ActionCode, normalise: Normaliser) -> None:
        self.horizon = curves.model.problem.horizon
        self.action_space: Space[Any] = code.space
        self._episodes = Episodes(curves.model, code)
        self._normalise = normalise

    def reset(self, keys: Integers) -> Any:
        self._episodes.start(keys)
        return self._normalise(self._episodes.observe())

    def step(self, actions: Floats) -> tuple[Any, list[Transition]]:
        episodes = self._episodes
        second_states = np.zeros(len(actions), SECOND_STATE)
        before = State(episodes.step, episodes.states, episodes.levels, second_states)
        points, terminal_costs = episodes.advance(actions)
        after = State(episodes.step, episodes.states, episodes.levels, second_states)
        info = np.empty(len(points), _COSTS)
        info["step_cost"] = [point.cost for point in points]
        info["cost"] = info["step_cost"] + terminal_costs
        return self._normalise(episodes.observe()), [Transition(before, info, after)]


def _action_mode_of(policy: PolicyLike, problem: ResourceProblem) -> ActionMode:
    if isinstance(policy, ResourcePolicy):
        return policy.action_mode
    shape = getattr(getattr(policy, "action_space", None), "shape", None)
    if shape == (1,) == (len(problem.bounds),):
        raise InputError(
            "action_mode: both modes have one entry in this problem, so say which the policy "
            "uses: 'virtual_price' or 'full'."
        )
    return "full" if shape == (len(problem.bounds),) else "virtual_price"
