import pytest

from baselines import evaluate, solve


def test_cost_and_idle_cost_match_the_reference(reference):
    path, expected = reference
    solution = solve(path)
    value, accuracy = expected["idle_cost"] - expected["cost"], expected["accuracy"]
    assert solution.cost == pytest.approx(expected["cost"], abs=accuracy + 1e-5 * value)
    assert solution.idle_cost == pytest.approx(expected["idle_cost"], abs=accuracy + 1e-5 * value)
    assert solution.converged
    assert solution.lower - accuracy <= expected["cost"] <= solution.upper + accuracy
    assert solution.upper - solution.lower <= 1e-6 * solution.battery_value


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_the_optimal_policy_scores_one(reference, mode):
    path, _ = reference
    solution = solve(path)
    result = evaluate(solution.policy(mode), path, mode, episodes=50, solution=solution)
    assert result.score == pytest.approx(1, abs=1e-4)
