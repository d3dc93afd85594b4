"""A site's file: its short form, its mistakes, and which releases can read what is saved."""

import tomllib

import numpy as np
import pytest

import baselines
from bess_env import Battery, InputError, Market, Scenario, Site, load_scenario, save_scenario
from bess_env.scenarios.toml_files import scenario_from_document, scenario_path
from tests.bess_env import paper
from tests.bess_env.sites import random_site

FIXTURES = paper.REFERENCE.parent / "fixtures"
BACKUP, DEFAULT = (scenario_path(name).read_text("utf-8") for name in ("backup", "default"))
MISTAKES = [
    (BACKUP, "[site]", "[market]\n[site]", r"either \[market\] or \[site\], not both"),
    (BACKUP, "level = 0.0008", "level = -0.0008", "site.load must be 0 or more; at step 0"),
    (BACKUP, "sun = 0.0012", "sun = -1", "site.solar must be 0 or more; at step 6"),
    (BACKUP, "excess_price = 4000.0", "", "import_limit needs excess_price"),
    (BACKUP, "excess_price = 4000.0", "excess_price = -1", "site.excess_price: must be greater"),
    (BACKUP, "import_limit =", "# ", "excess_price applies only above an import_limit"),
    (BACKUP, "import_price =", "# ", "site.import_price: is required"),
    (BACKUP, "export_price = 50.0", "export_price = [1, 2]", "site.export_price must have 48 rows"),
    (BACKUP, "export_price = 50.0", "export_price = true", "site.export_price: must hold numbers"),
    (BACKUP, "[site]", "[site]\ngrid_charging = 0.5", "site.grid_charging: must be a valid bool"),
    (BACKUP, "[site]", "[site]\nforward_price = 1", r"site.forward_price: .* under \[market\]"),
    (BACKUP, "[site]", "[site]\ndemand_charge = 1", "site.demand_charge: .* peak_price"),
    (
        BACKUP,
        "[battery]",
        "[battery]\nexport_limit = 1",
        r"battery.export_limit: .* under \[site\]",
    ),
    (BACKUP, "[battery]", "[battery]\nmin_charge = 0.006", r"between min_charge \(0.006\) and"),
    (BACKUP, "[battery]", "[battery]\nmin_charge = 0.1", "min_charge must be below capacity"),
    (DEFAULT, "[market]", "[market]\nexport_price = 1", r"market.export_price: .* under \[site\]"),
    (DEFAULT, "[market]", "[market]\ndemand_charge = 1", "market.demand_charge: .* peak_price"),
    (DEFAULT, "[battery]", "[battery]\nfinal_charge = 1", "battery.final_charge: .* not modelled"),
    (DEFAULT, "[battery]", "[battery]\nmax_charge = 1", "battery.max_charge: .* not modelled"),
    (DEFAULT, "[battery]", "[battery]\nefficiency = 1", "battery.efficiency: .* one way each"),
]


@pytest.mark.parametrize(("text", "old", "new", "message"), MISTAKES, ids=[m[3] for m in MISTAKES])
def test_a_mistake_is_refused_by_its_key(text, old, new, message):
    with pytest.raises(InputError, match=message):
        scenario_from_document(tomllib.loads(text.replace(old, new, 1)))


def test_python_refuses_the_same():
    battery, site = Battery(capacity=1), Site(import_price=1)
    with pytest.raises(InputError, match="not both"):
        paper.flat_scenario().replace(site=site)
    with pytest.raises(InputError, match="market: is required, or else site"):
        Scenario(horizon=1, battery=battery)
    with pytest.raises(InputError, match=r"load: .* under \[site\]"):
        Market(forward_price=2, surplus_price=1, shortfall_price=3, load=1)
    for mixed in ([1.0, True], [[1.0], [np.True_]]):
        with pytest.raises(InputError, match=r"import_price: .* not true or false"):
            Site(import_price=mixed)


def test_factors_for_outages_and_load_are_independent():
    site = load_scenario("backup").site
    down = site.import_limit[0] == 0
    assert down.tolist() == [False] * 5 + [True] * 5
    assert site.transition[:5] @ down == pytest.approx([0.015] * 5)
    assert (site.load[:, :5] == site.load[:, 5:]).all() and (np.diff(site.load[0, :5]) > 0).all()


def test_an_infinite_limit_is_none():
    scenario = random_site(0).with_exogenous(export_limit=None)
    unlimited = scenario.with_exogenous(export_limit=[np.inf] * 6)
    assert baselines.solve(unlimited).cost == baselines.solve(scenario).cost


def test_saving_takes_the_oldest_format_that_holds_the_scenario(tmp_path):
    market = paper.flat_scenario()
    floored = market.replace(battery=Battery(capacity=2, min_charge=1))
    for scenario, version in [(market, 1), (floored, 2), *((random_site(n), 2) for n in range(6))]:
        save_scenario(scenario, tmp_path / "saved.toml", overwrite=True)
        text = (tmp_path / "saved.toml").read_text()
        assert (
            text.startswith(f"format = {version}")
            and load_scenario(tmp_path / "saved.toml") == scenario
        )
        assert version == 2 or "min_charge" not in text


def test_a_scenario_too_large_to_load_is_not_saved(tmp_path, monkeypatch):
    for limit in (1_000, 50_000):  # Too many numbers, and too many digits.
        monkeypatch.setattr("bess_env.files.MAX_TOML_BYTES", limit)
        with pytest.raises(InputError, match="could not be loaded"):
            save_scenario("default", tmp_path / "large.toml")
    assert not list(tmp_path.iterdir())


def test_files_of_version_2_open():
    scenario, solution = (
        load_scenario(FIXTURES / "scenario-2.toml"),
        baselines.load_solution(FIXTURES / "solution-2.npz"),
    )
    assert solution.scenario == scenario and scenario.battery.min_charge == 0.7
    assert solution.cost == pytest.approx(baselines.solve(scenario).cost)
    assert baselines.evaluate(solution.policy(), scenario, solution=solution).score > 0.9999
