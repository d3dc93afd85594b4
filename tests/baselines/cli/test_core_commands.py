import json
from pathlib import Path

import pytest

from bess_env import load_scenario

TESTS = Path(__file__).parents[2]
TINY = TESTS / "reference" / "base-tiny.toml"


def test_solve_prints_the_reference_cost(run_bess):
    expected = json.loads((TESTS / "reference" / "expected.json").read_text())["default"]
    printed = run_bess("solve --json")
    assert printed["converged"] is True
    assert printed["lower"] <= printed["cost"] <= printed["upper"]
    for name in ("cost", "idle_cost"):
        assert printed[name] == pytest.approx(expected[name], abs=0.1)
    assert f"{printed['cost']:,.2f}" in run_bess("solve")


@pytest.mark.parametrize("name", ["night-rate", "solar-only", "small-tree"])
def test_printed_bounds_are_rounded_outward(run_bess, name):
    command = f"solve '{TESTS / 'reference' / 'sites' / name}.toml'"
    exact, lines = run_bess(f"{command} --json"), run_bess(command).splitlines()
    lower, upper = (float(line.split()[-1].replace(",", "")) for line in lines if "bound" in line)
    assert lower <= exact["lower"] <= exact["upper"] <= upper


@pytest.mark.parametrize(("tolerance", "converged"), [(1e-6, True), (1e-17, False)])
def test_solve_says_whether_it_met_the_tolerance(run_bess, tolerance, converged):
    command = f"solve '{TESTS / 'reference' / 'negative-prices.toml'}' --tolerance {tolerance}"
    printed = run_bess(f"{command} --json")
    assert (printed["certified"], printed["converged"]) == (True, converged)
    assert run_bess(command).split()[-2:] == ["converged", "yes" if converged else "no"]


def test_a_bundled_scenario_is_listed_written_out_and_not_overwritten(run_bess):
    markets = {"default", "lithium", "spikes", "germany", "denmark", "warranty"}
    assert markets | {"home", "backup", "factory"} == set(run_bess("scenarios --json"))
    run_bess("scenarios spikes --out mine.toml")
    assert "--overwrite" in run_bess("scenarios lithium --out mine.toml", code=1)
    assert load_scenario("mine.toml") == load_scenario("spikes")


def test_train_saves_an_agent_that_evaluate_scores_in_its_own_mode(run_bess):
    run_bess(f"train '{TINY}' --algorithm sac --action-mode full --steps 64 --out a.zip --json")
    assert run_bess(f"evaluate a.zip '{TINY}' --episodes 9 --json")["margin_regret"] > 0
    assert "action mode" in run_bess(f"evaluate a.zip '{TINY}' --action-mode virtual_price", code=1)


def test_evaluate_imports_a_policy_and_takes_a_saved_solution(run_bess):
    Path("always_full.py").write_text("def act(observation):\n    return [1.0]\n")
    run_bess(f"solve '{TINY}' --out tiny.npz")
    command = f"evaluate always_full:act '{TINY}' --episodes 9 --json"
    assert run_bess(command) == run_bess(f"{command} --solution tiny.npz")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve defualt", "Did you mean 'default'"),
        ("solve percent.toml", "write 0.92"),
        ("solve endless.toml", "horizon"),
        ("solve newer.toml", "newer"),
        ("solve --tolerance 0", "tolerance"),
        ("solve --out newer.toml/solution.npz", "Cannot write"),
        ("train --algorithm pop", "Did you mean 'ppo'"),
        ("train --out newer.toml", "already exists"),
        ("train --settings newer.toml", "settings: 'format' is unknown"),
        ("evaluate cut.zip", "truncated"),
        ("evaluate optimal --solution cut.zip", "truncated"),
        ("evaluate optimel", "Did you mean 'optimal'"),
        ("evaluate nowhere:act", "No module named 'nowhere'"),
        ("evaluate faulty:act", "ZeroDivisionError"),
    ],
)
def test_a_mistake_is_named_and_fails(run_bess, command, message):
    text = TINY.read_text()
    Path("percent.toml").write_text(text.replace("[battery]", "[battery]\ncharge_efficiency = 92"))
    Path("endless.toml").write_text(text.replace("horizon = ", "horizon = 1000000000"))
    Path("newer.toml").write_text("format = 99")
    Path("faulty.py").write_text("def act(observation):\n    return 1 / 0\n")
    Path("cut.zip").write_bytes((TESTS / "fixtures" / "agent-1.zip").read_bytes()[:2000])
    assert message in run_bess(command, code=1)
