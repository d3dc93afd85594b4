"""Scoring a policy on a resource problem by its summed regret."""

import dataclasses

import numpy as np
from gymnasium.spaces import Box

from baselines.resources.policy import ResourcePolicy
from baselines.resources.solution import ResourceSolution, solve_resource
from baselines.scoring.calling import Act, Policy, manners
from baselines.scoring.origin import normaliser_of, warn_of_wrappers
from baselines.scoring.player import Player, Sample, check_spaces
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, summarise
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

    episodes = Episodes(curves.model, code)
    player = Player(
        policy, code.space, lambda: _sample(episodes, solution, code.size), normaliser_of(policy)
    )
    with player.steadiness.evaluating(), player.steadiness.seeded(seed):
        batches = np.split(keys, 1 if player.batched else count)
        regrets, costs = np.hstack(
            [_play(player.start(), episodes, solution, each) for each in batches]
        )
    score = summarise(regrets, costs, solution.cost, solution.idle_cost)
    if solution.certified:
        return score
    return dataclasses.replace(score, note=f"{score.note} {solution.note}".strip())


def _play(act: Act, episodes: Episodes, solution: ResourceSolution, keys: Integers) -> Floats:
    """Each episode's regret, and its cost."""
    episodes.start(keys)
    regrets, costs = np.zeros((2, len(keys)))
    for step in range(solution.problem.horizon):
        regrets -= solution.value(step, episodes.states, episodes.levels)
        distinct, rows = np.unique(episodes.states, return_inverse=True)
        points, terminal_costs = episodes.advance(act(episodes.observe()))
        paid = np.array([point.cost for point in points])
        regrets += paid + solution._expected(step, distinct).value(rows, episodes.levels)
        costs += paid + terminal_costs
    return np.array([regrets, costs])


def _sample(episodes: Episodes, solution: ResourceSolution, action_size: int) -> Sample:
    """What a policy would see in a few episodes of random actions."""
    seen, random = [], np.random.default_rng(0)

    def act(observations: Floats) -> Floats:
        seen.append(observations)
        return random.uniform(-1, 1, (len(observations), action_size))

    _play(act, episodes, solution, episode_keys("tuning", 0, 4))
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
