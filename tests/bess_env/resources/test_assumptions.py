import re

import numpy as np
import pytest

from bess_env import InputError
from bess_env.resources.assumptions import Audit
from bess_env.resources.curve_store import CurveStore
from bess_env.resources.model import ResourceModel
from tests.bess_env.resources.small import dig, pits

PROFIT = pits().cost


def failures(problem):
    audit = Audit(CurveStore(ResourceModel(problem)))
    audit.check_samples()
    return "\n".join(audit.failures)


@pytest.mark.parametrize("changes", [{}, {"minimiser": None}])
def test_a_sound_problem_passes(changes):
    assert failures(pits(**changes)) == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"cost": lambda x, state, level: PROFIT(x, state) - 20 * level},
            r"\(22\) fails at step \d, state \d, level .* from the lower level 0 that costs",
        ),
        (
            {"cost": lambda x, state, level: PROFIT(x, state) + np.sqrt(level)},
            r"\(24\) fails at step \d, state \d: cost is not convex. Halfway between level",
        ),
        (
            {"consumption": lambda x: x[0] + np.log1p(x[1]), "minimiser": None},
            r"\(24\) .* consumption is not convex",
        ),
        (
            {
                "cost": lambda x, state, level: PROFIT(x, state) + level * x.sum() / 4,
                "minimiser": lambda price, state, level: dig(price + level / 4, state),
            },
            r"\(24\) .* cost is not convex",
        ),
        ({"terminal_cost": lambda level: -level}, r"\(24\) .* terminal_cost falls"),
        (
            {"terminal_cost": lambda level, state: state * min(level, 6)},
            r"\(24\) fails at step 2, state 1, level 6: terminal_cost is not convex",
        ),
    ],
)
def test_a_failure_names_the_assumption_and_the_point(changes, message):
    assert re.search(message, failures(pits(**changes)))


def test_one_concave_measure_is_not_hidden_by_nineteen_convex_ones():
    bends = np.array([*[1.0] * 19, -0.05])
    problem = pits(
        horizon=1,
        bounds=[(0, 1)] * 20,
        cost=lambda x: bends @ x**2 - x.sum(),
        minimiser=lambda price: [*[min(max((1 - price) / 2, 0), 1)] * 19, float(price < 1.05)],
    )
    assert "(24)" in failures(problem)


def test_no_idle_activity_is_refused():
    with pytest.raises(InputError, match=r"\(20\) fails at step .* the nearest consumes 1\."):
        failures(pits(consumption=lambda x: x.sum() + 1))


@pytest.mark.parametrize(
    "minimiser",
    [
        lambda price, state: dig(1.01 * price, state),
        lambda price, state: dig(price, state)[::-1].clip(0, 4),
        lambda price: dig(price, 0),
    ],
)
def test_a_wrong_closed_form_is_refused_with_a_better_activity(minimiser):
    with pytest.raises(InputError, match=r"minimiser: assumption \(21\) fails at .* lower for \["):
        failures(pits(minimiser=minimiser))
