"""Playing a policy on the suite's tasks, with the one scorer."""

from collections.abc import Callable, Iterable
from typing import Any

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import cached_solution
from baselines.scoring.arena import Arena, BareArena
from baselines.scoring.calling import Policy
from baselines.scoring.evaluation import score_in
from baselines.scoring.layers import cores, local_copy
from baselines.scoring.origin import normaliser_of, warn_of_wrappers
from baselines.scoring.player import check_spaces
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.wrapped import arena_for
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.suite import FAMILIES
from bess_env.suite.episodes import SuiteEpisodes
from bess_env.suite.tasks import Split
from bess_env.suite.v0 import V0

_ADVICE = "It must act in BatterySuite-v0; pass any wrappers as env= (or --env)."


def task_arena(
    policy: Policy, action_mode: ActionMode, env: Any, family: str, split: Split, index: int
) -> Arena:
    """Where a policy plays one task: through the wrappers of `env`, if there is one."""
    if env is not None:
        copy = local_copy(env)
        for core in cores(copy):
            if not hasattr(core, "pin"):
                raise InputError(f"env: must be BatterySuite-v0, not {type(core).__name__}.")
            core.pin(family, split, index)
        return arena_for(policy, copy, None)
    episodes = SuiteEpisodes(V0, family, split, index, "cost")
    if isinstance(policy, DischargePolicy):  # It reads the true state.
        if policy.tables.scenario != episodes.tables.scenario:
            raise InputError("policy: it is made for one scenario, and the suite has many.")
        return BareArena(episodes.tables, action_mode)
    arena = BareArena(episodes, action_mode, normaliser_of(policy))
    check_spaces(policy, arena.observation_space, arena.action_space, _ADVICE)
    warn_of_wrappers(policy)
    return arena


def score_task(policy: Policy, arena: Arena, family: str, index: int, episodes: int) -> Score:
    """Each task has episodes of its own, so that their luck averages out over the tasks."""
    keys = episode_keys("scoring", index * len(FAMILIES) + FAMILIES.index(family), episodes)
    solution = cached_solution(arena.episodes.tables.scenario)
    return score_in(arena, policy, solution, keys)


def tally(
    score: Callable[[str, int], Score], families: Iterable[str], tasks: int
) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """The scores and the skills, by family."""
    found = {family: [score(family, index) for index in range(tasks)] for family in families}
    warn_if_scores_disagree(each for scores in found.values() for each in scores)
    return (
        {family: [each.score for each in scores] for family, scores in found.items()},
        {family: [each.skill for each in scores] for family, scores in found.items()},
    )
