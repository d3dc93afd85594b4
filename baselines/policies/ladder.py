"""The reference policies by name."""

from typing import Literal, get_args

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import cached_solution
from baselines.policies.hand_rules import RulePolicy
from baselines.policies.mpc import MpcPolicy
from baselines.policies.self_consumption import self_consumption, tuned_nightly_charge
from baselines.policies.simple import IdlePolicy, RandomPolicy, TimetablePolicy
from baselines.policies.threshold import tuned_thresholds
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError, require_choice
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

PolicyName = Literal[
    "idle",
    "random",
    "timetable",
    "threshold",
    "self_consumption",
    "nightly_charge",
    "mpc",
    "optimal",
]
POLICY_NAMES: tuple[PolicyName, ...] = get_args(PolicyName)
_FOR_SITES = ("self_consumption", "nightly_charge")


def policy_names(scenario: Scenario) -> tuple[PolicyName, ...]:
    """The reference policies that apply to a scenario."""
    return tuple(name for name in POLICY_NAMES if scenario.site or name not in _FOR_SITES)


def reference_policy(
    name: PolicyName,
    scenario: ScenarioSource = "default",
    action_mode: ActionMode = "virtual_price",
    *,
    seed: int = 0,
) -> DischargePolicy | RandomPolicy:
    """A reference policy by its name. `seed` drives `random`, and the tuning of the rules."""
    require_choice("policy", name, POLICY_NAMES)
    problem = load_scenario(scenario)
    if name not in policy_names(problem):
        raise InputError(
            f"policy: {name} follows a site's load and solar, but this scenario is a market. "
            "Use a site, such as 'home'."
        )
    if name == "random":
        return RandomPolicy(problem, action_mode, seed)
    if name == "optimal":
        return cached_solution(problem).policy(action_mode)
    tables = tabulate(problem)
    if name == "self_consumption":
        return RulePolicy(tables, action_mode, self_consumption(tables))
    if tune := {"threshold": tuned_thresholds, "nightly_charge": tuned_nightly_charge}.get(name):
        return RulePolicy(tables, action_mode, tune(tables, seed))
    if name == "mpc":
        return MpcPolicy(tables, action_mode)
    return (IdlePolicy if name == "idle" else TimetablePolicy)(tables, action_mode)
