import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baselines
import bess_env
from bess_env import Battery, InputError, fit_scenario, join_history
from bess_env.history.fit.foresight_value import weekly_foresight
from bess_env.scenarios.toml_files import scenario_path
from experiments import fit_quality

AWKWARD = Path(__file__).parents[2] / "awkward"
BATTERY = Battery(capacity=4, charge_power=1, discharge_power=1, charge_efficiency=0.9)


def clock(steps, freq="1h"):
    return pd.date_range("2024-01-01", periods=steps, freq=freq, tz="UTC")


def simulate(name, days, bias=0.0):
    """A scenario's first day over and over, with its chain running on."""
    market, random = bess_env.load_scenario(name).market, np.random.default_rng(0)
    states, cumulative = [market.initial.argmax()], market.transition.cumsum(axis=1)
    for draw in random.random(24 * days - 1):
        states.append(cumulative[states[-1]].searchsorted(draw))

    def recorded(table):
        return pd.Series(table[np.arange(24 * days) % 24, states], clock(24 * days))

    demand = recorded(market.demand)
    return join_history(
        recorded(market.forward_price),
        surplus_price=recorded(market.surplus_price),
        shortfall_price=recorded(market.shortfall_price),
        demand_forecast=demand - bias,
        demand_actual=demand + random.normal(0, market.forecast_error.std, len(demand)),
        demand_unit="MWh",
    )


def mean(scenario, name):
    return getattr(scenario.market, name)[:24] @ scenario.market.initial


def value(scenario):
    solution = baselines.solve(scenario, tolerance=1e-3)
    return solution.idle_cost - solution.cost


def test_default_is_recovered_from_its_own_history_despite_a_biased_forecast():
    known = bess_env.load_scenario("default")
    fit = fit_scenario(simulate("default", 1000, bias=2.0), "default", days=2)
    for name in ("forward_price", "surplus_price", "shortfall_price"):
        np.testing.assert_allclose(mean(fit.scenario, name), mean(known, name), rtol=0.03)
    np.testing.assert_allclose(mean(fit.scenario, "demand"), mean(known, "demand"), atol=0.7)
    error = fit.scenario.market.forecast_error
    assert (error.distribution, error.std) == ("normal", pytest.approx(3, rel=0.02))
    assert fit.scenario.battery == known.battery
    assert value(fit.scenario) == pytest.approx(value(known), rel=0.03)
    assert any("bias" in note for note in fit.notes)


def test_spikes_keep_their_share_and_their_worth():
    fit = fit_scenario(simulate("spikes", 1000), "spikes", days=2, states=31)
    shares = (fit.prices > 400).mean()
    assert shares["simulated"] == pytest.approx(shares["recorded"], rel=0.2)
    assert value(fit.scenario) == pytest.approx(value(bess_env.load_scenario("spikes")), rel=0.15)


def checks(fit):
    return [note for note in fit.notes if note.startswith("Check")]


def test_two_spike_evenings_do_not_become_a_daily_shape():
    prices = bess_env.read_series(AWKWARD / "fit_two_spike_evenings.csv", timezone="UTC+10")
    fit = fit_scenario(prices, fit_quality.BATTERY)
    market = fit.scenario.market
    assert market.forward_price.min() >= prices.min() > 0
    spiking = np.mean((market.forward_price > 1000) @ market.initial)
    assert spiking == pytest.approx((prices > 1000).mean(), rel=0.1)
    assert 0.8 * 15_032 < value(fit.scenario) < 15_032
    assert fit.foresight["recorded"] == pytest.approx(15_032, rel=0.002)
    assert not checks(fit)


def wandering_with_spikes(days=28):
    """A slow level under short spikes, which a counted chain makes far too rich."""
    random, times = np.random.default_rng(4), clock(96 * days, "15min")
    level = 60 * np.exp(np.sin(np.arange(len(times)) / 150))
    return pd.Series(level + 300 * (random.random(len(times)) < 0.02), times)


def test_foresight_on_simulated_weeks_is_that_of_the_record():
    prices = wandering_with_spikes()
    fit = fit_scenario(prices, fit_quality.BATTERY)
    recorded, simulated = (
        np.mean([fit_quality.foresight(week, 0.25) for week in weeks])
        for weeks in (
            prices.to_numpy().reshape(4, -1),
            fit_quality.draw_weeks(fit.scenario.market)[:30],
        )
    )
    assert simulated == pytest.approx(recorded, rel=0.15)
    assert any("counted rate" in note for note in fit.notes)
    assert not checks(fit)


def test_each_mismatch_with_the_record_is_named(monkeypatch):
    prices = wandering_with_spikes()
    rare_dips = prices.where(np.arange(len(prices)) % 97 > 0, -9000)
    too_coarse = " ".join(checks(fit_scenario(rare_dips, BATTERY, states=3)))
    assert "lowest percentile" in too_coarse
    assert "negative in" in too_coarse
    monkeypatch.setattr("bess_env.history.fitting._find_rate", lambda *_: 1.0)
    assert "foresight saves" in checks(fit_scenario(prices, BATTERY))[-1]


def home(days=21):
    """Clouds that last a day, a noisy load, and a peak rate on workdays."""
    random, times = np.random.default_rng(5), clock(24 * days)
    hour = np.asarray(times.hour)
    tariff = 0.2 + 0.2 * ((hour >= 17) & (times.day_of_week < 5))
    sun = 4 * np.sin((hour - 6) * np.pi / 12).clip(min=0) * random.random(days).repeat(24)
    return join_history(
        pd.Series(tariff, times),
        load=pd.Series(random.gamma(3, 0.3, len(times)), times, name="kWh"),
        solar=pd.Series(sun, times, name="kW"),
        export_price=0.05,
        export_limit=0.005,
        price_unit="EUR/kWh",
    )


HOME_BATTERY = BATTERY.replace(capacity=0.008, charge_power=0.003, discharge_power=0.003)


def test_a_site_keeps_its_tariff_its_energies_and_its_worth(tmp_path):
    history = home()
    fit = fit_scenario(history, HOME_BATTERY, final_price=30)
    fit.save(tmp_path / "home.toml")
    assert bess_env.load_scenario(tmp_path / "home.toml") == fit.scenario
    site, table = fit.scenario.site, history.table
    np.testing.assert_allclose(
        site.import_price.T - table["forward_price"][:168].to_numpy(), 0, atol=1e-9
    )
    for name in ("load", "solar"):
        by_hour = (getattr(site, name) @ site.initial).reshape(7, 24).mean(axis=0)
        np.testing.assert_allclose(
            by_hour, table[name].groupby(history.times.hour).mean(), atol=1e-6
        )
    assert (site.export_price.max(), site.export_limit.max(), site.final_price) == (50, 0.005, 30)
    assert 0.85 < value(fit.scenario) / fit.foresight["recorded"] < 1.05
    assert not checks(fit)


def test_the_checks_foresight_at_a_site_is_the_solvers():
    week, battery = (
        home().part(0, 168),
        HOME_BATTERY.replace(wear_cost=20, min_charge=0.001, initial_charge=0.001),
    )
    site = bess_env.Site(**week.table.rename(columns={"forward_price": "import_price"}))
    exact = value(bess_env.Scenario(horizon=168, battery=battery, site=site))
    assert weekly_foresight(week.kind.recorded_paths(), battery, 1.0) == pytest.approx(
        [exact], rel=0.01
    )


def test_weekly_shape_persistence_and_negative_prices_are_kept():
    times, random = clock(24 * 700), np.random.default_rng(1)
    noise = pd.Series(random.normal(size=len(times))).ewm(alpha=0.2).mean().to_numpy()
    sunday_noon = (times.day_of_week == 6) & (abs(times.hour - 12) < 3)
    fit = fit_scenario(pd.Series(40 - 45 * sunday_noon + 60 * noise, times), BATTERY)
    market = fit.scenario.market
    assert market.forward_price[[12, 156]] @ market.initial == pytest.approx([40, -5], abs=6)
    table = fit.statistics()
    for row, share in (("negative_share", 0.2), ("correlation_next_step", 0.03)):
        assert table.loc[row, "simulated"] == pytest.approx(table.loc[row, "recorded"], rel=share)
    assert len(fit.figure().axes) == 4


@pytest.mark.parametrize("freq", ["15min", "1h", "2h"])
@pytest.mark.parametrize("elasticity", [0, 5])
def test_prices_alone_give_plain_arbitrage_in_a_file_that_loads(tmp_path, freq, elasticity):
    times = pd.date_range("2024-03-20", "2024-04-10", freq=freq, tz="Europe/Berlin")
    prices = pd.Series(np.random.default_rng(2).normal(30, 40, len(times)), times, name="a\nkWh")
    fit = fit_scenario(prices, BATTERY, elasticity=elasticity, days=1)
    fit.save(tmp_path / "fit.toml")
    assert bess_env.load_scenario(tmp_path / "fit.toml") == fit.scenario
    assert fit.scenario.horizon * fit.scenario.step_hours == 24
    env = bess_env.BatteryStorageEnv(fit.scenario)
    env.reset(seed=0)
    for action in (1, 1, -1, -1):
        info = env.step([action])[4]
        assert info["margin"] == pytest.approx(-info["discharge"])
    with pytest.raises(InputError, match="already exists"):
        fit.save(tmp_path / "fit.toml")


@pytest.mark.parametrize("price", [0.0, 50.0])
def test_a_constant_price_fits_as_one_state(price):
    fit = fit_scenario(pd.Series(price, clock(24 * 14)), BATTERY)
    assert fit.scenario.market.states == 1
    assert (fit.scenario.market.forward_price == price).all()
    assert np.isfinite(fit.statistics()).all(axis=None)


def test_a_single_imbalance_price_needs_an_elasticity():
    prices = pd.Series(np.random.default_rng(3).normal(50, 9, 500), clock(500))
    history = join_history(prices, surplus_price=prices + 3, shortfall_price=prices + 3)
    with pytest.raises(InputError, match="--elasticity"):
        fit_scenario(history, BATTERY)
    market = fit_scenario(history, BATTERY, elasticity=0.1).scenario.market
    np.testing.assert_array_equal(market.surplus_price, market.shortfall_price)
    np.testing.assert_allclose(market.surplus_price, market.forward_price[:-1] + 3)


@pytest.mark.parametrize(
    ("hours", "options", "message"),
    [
        (100, {}, "14 days"),
        (500, {"states": 1}, "states"),
        (500, {"final_price": 1}, "is for a site"),
        (500, {"days": 0}, "days"),
        (500, {"elasticity": np.nan}, "elasticity"),
    ],
)
def test_faults_name_their_cause(hours, options, message):
    with pytest.raises(InputError, match=message):
        fit_scenario(pd.Series(1.0, clock(hours)), BATTERY, **options)


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("germany", "02bce9cf64b916dffcfd114744c96ca775a9f37102b4f6121b6c084047743b5c"),
        ("denmark", "5e1db0b8f97427f96b5447036dc5b7b710b90436ef2ba8f0790fe618184d89f3"),
    ],
)
def test_the_bundled_fits_stay_byte_for_byte(name, digest):
    assert hashlib.sha256(scenario_path(name).read_bytes()).hexdigest() == digest
