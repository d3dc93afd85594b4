"""Scoring a policy on a resource problem by its summed regret."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from gymnasium.spaces import Box

from baselines.resources.policy import ResourcePolicy
from baselines.resources.solution import ResourceSolution, solve_resource
from baselines.scoring.calling import Act, Policy, manners
from baselines.scoring.optimum import State, Transition, concatenate
from baselines.scoring.origin import normaliser_of, warn_of_wrappers
from baselines.scoring.player import Player, Sample, check_spaces
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.scorer import Rollout, score_rollout
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers
from bess_env.resources.actions import ActionCode
from bess_env.resources.curve_store import CurveStore
from bess_env.resources.episodes import OBSERVATION_NAMES, Episodes
from bess_env.resources.model import ResourceModel
from bess_env.resources.problem import ResourceProblem


def evaluate_resource(
    policy: Policy,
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
    manners(policy)
    check_spaces(policy, Box(-1, 1, (len(OBSERVATION_NAMES),)), code.space, "")
    warn_of_wrappers(policy)
    solution = solution or solve_resource(problem)

    rollout = _roll_out(policy, curves, code, keys)
    score = score_rollout(rollout, ResourceOptimum(solution), keys)
    warn_if_scores_disagree([score])
    if solution.certified:
        return score
    return dataclasses.replace(score, note=f"{score.note} {solution.note}".strip())


@dataclasses.dataclass(frozen=True)
class ResourceOptimum:
    """A general problem's solution as the scorer's `Optimum`."""

    solution: ResourceSolution

    @property
    def cost(self) -> float:
        return self.solution.cost

    @property
    def idle_cost(self) -> float:
        return self.solution.idle_cost

    def value(self, state: State) -> Floats:
        return self.solution.value(state.step, state.exogenous, state.level)

    def action_value(self, transition: Transition) -> Floats:
        before, info, after = transition
        distinct, rows = np.unique(before.exogenous, return_inverse=True)
        future = self.solution._expected(before.step, distinct).value(rows, after.level)
        return np.asarray(info["step_cost"] + future)

    def probabilities(self, state: State) -> Floats:
        return np.asarray(self.solution._curves.model.transitions[state.step, state.exogenous])

    def noise_variance(self, first: Transition, second: Transition) -> Floats:
        """Only the chain is random."""
        return np.zeros(len(first.info))

    def play(self, keys: Integers) -> Iterator[Transition]:
        # The scalar action cannot reach every optimum.
        curves = self.solution._curves
        rollout = _roll_out(self.solution.policy("full"), curves, ActionCode(curves, "full"), keys)
        return (transition for _, transition in rollout)


def _roll_out(policy: Policy, curves: CurveStore, code: ActionCode, keys: Integers) -> Rollout:
    episodes = Episodes(curves.model, code)
    player = Player(policy, code.space, lambda: _sample(episodes, code.size), normaliser_of(policy))
    with player.steadiness.evaluating(), player.steadiness.seeded(int(keys[0]) % 2**32):
        batches = np.split(keys, 1 if player.batched else len(keys))
        played = [list(_play(player.start(), episodes, each)) for each in batches]
    return [(slice(0, len(keys)), concatenate(step)) for step in zip(*played, strict=True)]


def _play(act: Act, episodes: Episodes, keys: Integers) -> Iterator[Transition]:
    episodes.start(keys)
    while not episodes.ended:
        before = State(episodes.step, episodes.states, episodes.levels)
        points, terminal_costs = episodes.advance(act(episodes.observe()))
        info = np.empty(len(keys), [("step_cost", float), ("cost", float)])
        info["step_cost"] = [point.cost for point in points]
        info["cost"] = info["step_cost"] + terminal_costs
        yield Transition(before, info, State(episodes.step, episodes.states, episodes.levels))


def _sample(episodes: Episodes, action_size: int) -> Sample:
    """What a policy would see in a few episodes of random actions."""
    seen, random = [], np.random.default_rng(0)

    def act(observations: Floats) -> Floats:
        seen.append(observations)
        return random.uniform(-1, 1, (len(observations), action_size))

    list(_play(act, episodes, episode_keys("tuning", 0, 4)))
    return seen


def _action_mode_of(policy: Policy, problem: ResourceProblem) -> ActionMode:
    if isinstance(policy, ResourcePolicy):
        return policy.action_mode
    shape = getattr(getattr(policy, "action_space", None), "shape", None)
    if shape == (1,) == (len(problem.bounds),):
        raise InputError(
            "action_mode: both modes have one entry in this problem, so say which the policy "
            "uses: 'virtual_price' or 'full'."
        )
    return "full" if shape == (len(problem.bounds),) else "virtual_price"
