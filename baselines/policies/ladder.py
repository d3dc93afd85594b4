"""The reference policies by name."""

from typing import Literal, get_args

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import cached_solution
from baselines.policies.mpc import MpcPolicy
from baselines.policies.simple import IdlePolicy, RandomPolicy, TimetablePolicy
from baselines.policies.threshold import ThresholdPolicy, tune_thresholds
from bess_env.envs.conversion import ActionMode
from bess_env.errors import require_choice
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario

PolicyName = Literal["idle", "random", "timetable", "threshold", "mpc", "optimal"]
POLICY_NAMES: tuple[PolicyName, ...] = get_args(PolicyName)


def reference_policy(
    name: PolicyName,
    scenario: ScenarioSource = "default",
    action_mode: ActionMode = "virtual_price",
    *,
    seed: int = 0,
) -> DischargePolicy | RandomPolicy:
    """One rung of the ladder. `seed` drives `random` and the tuning of `threshold`."""
    require_choice("policy", name, POLICY_NAMES)
    problem = load_scenario(scenario)
    if name == "random":
        return RandomPolicy(action_mode, seed)
    if name == "optimal":
        return cached_solution(problem).policy(action_mode)
    tables = tabulate(problem)
    if name == "threshold":
        return ThresholdPolicy(tables, action_mode, tune_thresholds(tables, seed))
    kinds = {"idle": IdlePolicy, "timetable": TimetablePolicy, "mpc": MpcPolicy}
    return kinds[name](tables, action_mode)
