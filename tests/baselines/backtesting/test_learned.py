import dataclasses
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines.backtesting.learned import learned_slopes, load_policy, train_policy
from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.learned.features import compute_features
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.timing import Timing
from baselines.learner import recorded_path
from bess_env import Battery, InputError
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import costs_of_following, follow
from bess_env.history import join_history

FIXTURES = Path(__file__).parents[2] / "fixtures"
BATTERY = Battery(capacity=2, charge_power=1, discharge_power=1, charge_efficiency=0.9)
MARKET = ("day_ahead_price", "price_forecast")
SITE = ("load", "solar", "export_price")


@pytest.fixture(autouse=True)
def two_nets(monkeypatch):
    monkeypatch.setattr(recorded_path, "MEMBERS", 2)


def history_of(inputs=(), start="2025-03-20", days=14, minutes=60, seed=0):
    times = pd.date_range(
        start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz="Europe/Berlin"
    )
    random = np.random.default_rng(seed)
    wave = pd.Series(np.cos(np.asarray(times.hour) * np.pi / 12), times)

    def noisy(mean, swing):
        return mean + swing * (wave + random.uniform(-1, 1, len(times))) / 2

    usual = {"load": (0.5, 0.4), "solar": (0.6, -0.6), "export_price": (20, 10)}
    others = {name: noisy(*usual.get(name, (80, 50))) for name in inputs}
    units = {"load_unit": "MWh", "solar_unit": "MWh"} if "load" in inputs else {}
    return join_history(noisy(80, 60), **others, **units)


def ledger_of(history, days=7, timing="step", battery=BATTERY):
    return Ledger(history, round(days * 24 / history.step_hours), battery, 0.0, Timing(timing), 0.0)


def changed(history, columns, start):
    table = history.table.copy()
    table.loc[table.index >= start, list(columns)] += 7.0
    return dataclasses.replace(history, table=table)


def savings(ledger, values):
    grid = battery_grid(ledger.tables, values.shape[1])
    discharges, _ = follow(grid, ledger.quotes[ledger.first :], grid.integrate(values), 0.0)
    return (ledger.settle(0 * discharges)["cost"] - ledger.settle(discharges)["cost"]).sum()


@pytest.fixture(scope="module")
def saved():
    return load_policy(FIXTURES / "learned-1.npz")


def test_it_nears_the_optimum_of_independent_prices_and_not_the_value_in_hindsight():
    """With prices uniform on [0, 100] and a battery that fills in a step, a stored MWh is worth
    the mean price of 50, and trading around that earns 12.5 a step."""
    times = pd.date_range("2024-01-01", periods=400 * 24, freq="h", tz="UTC")
    prices = pd.Series(np.random.default_rng(0).uniform(0, 100, len(times)), times)
    battery = Battery(capacity=1, charge_power=1, discharge_power=1)
    ledger = ledger_of(join_history(prices), 200, battery=battery)
    values, _ = learned_slopes(train_policy(ledger), ledger)
    assert values.mean() == pytest.approx(50, abs=2)
    assert savings(ledger, values) / len(ledger.steps) == pytest.approx(12.5, rel=0.05)


def test_day_ahead_prices_that_foretell_spikes_are_used():
    times = pd.date_range("2024-01-01", periods=240 * 24, freq="h", tz="UTC")
    spikes = pd.Series(50.0 + 100 * (np.random.default_rng(0).random(len(times)) < 0.15), times)
    # What is not sold in the next step is mostly lost, so only foreknowledge pays.
    battery = Battery(capacity=1, charge_power=1, discharge_power=1, self_discharge=0.3)
    ledger = ledger_of(join_history(spikes, day_ahead_price=spikes), 200, battery=battery)
    best = (0.7 * 150 - 50) * (spikes.iloc[ledger.first :].diff() > 0).sum()
    assert savings(ledger, learned_slopes(train_policy(ledger), ledger)[0]) > 0.9 * best


@pytest.mark.parametrize("inputs", [(), SITE])
def test_the_costs_of_following_are_what_the_ledger_settles(inputs):
    battery = BATTERY.replace(charge_efficiency=1, wear_cost=5)
    history = history_of(inputs, days=9)
    if inputs:  # so that every move ends on the grid
        flows = (4 * history.table[["load", "solar"]]).round() / 4
        history = dataclasses.replace(history, table=history.table.assign(**flows))
    ledger = ledger_of(history, battery=battery)
    grid, quotes = battery_grid(ledger.tables, 8), ledger.quotes[ledger.first :]
    values = np.sort(np.random.default_rng(0).uniform(0, 130, (len(quotes), 8)))[:, ::-1]
    costs = costs_of_following(grid, quotes, grid.integrate(values), grid.costs_at_price(0.0))
    assert -costs[0, 0] == pytest.approx(savings(ledger, values))


@pytest.mark.parametrize("minutes", [15, 240])
@pytest.mark.parametrize("day", ["2025-03-29", "2025-03-30", "2025-10-25", "2025-10-26"])
@pytest.mark.parametrize(
    ("inputs", "timing"), [(MARKET, "step"), (SITE, "step"), (SITE, "published")]
)
def test_no_feature_reads_what_is_not_yet_known(inputs, timing, day, minutes):
    midnight = pd.Timestamp(day, tz="Europe/Berlin")
    history = history_of(inputs, str(midnight.date() - pd.Timedelta(days=4)), 7, minutes)
    conditions = Conditions.of(ledger_of(history, 3, timing))

    def features(history):
        ledger = ledger_of(history, 3, timing)
        found = compute_features(conditions, ledger)
        return np.column_stack([found.table, found.level, found.spread])

    tomorrow, hours = midnight + pd.DateOffset(days=1), {"price_forecast": 12}
    hours |= {"day_ahead_price": 13}
    if timing == "published":
        hours |= {"forward_price": 13, "export_price": 13}
    original = features(history)
    for column in ("forward_price", *inputs):
        known_at = (
            pd.Timestamp(f"{day} {hours[column]}:00", tz=midnight.tz)
            if column in hours
            else tomorrow
        )
        differs = (features(changed(history, [column], tomorrow)) != original).any(axis=1)
        assert differs.argmax() == (history.times < known_at).sum(), column


@pytest.mark.parametrize(("inputs", "timing"), [(MARKET, "step"), (SITE, "published")])
def test_training_is_seeded_and_reads_nothing_after_the_start(inputs, timing):
    history = history_of(inputs, days=6)

    def trained(history, seed):
        return train_policy(ledger_of(history, 3, timing), seed=seed).layers[0][0]

    # Published prices are known to the end of the first traded day.
    other = changed(history, history.table, history.times[4 * 24])
    unknown = ["load", "solar"] if timing == "published" else ["forward_price"]
    other = changed(other, unknown, history.times[3 * 24])
    assert np.array_equal(trained(history, 1), trained(other, 1))
    assert not np.array_equal(trained(history, 1), trained(history, 2))


def test_it_learns_and_trades_under_the_rules_at_the_meter():
    rules = {"charge_while_importing": False, "discharge_while_exporting": False}
    history = dataclasses.replace(history_of(SITE), connection=rules)
    ledger = ledger_of(history)
    values, _ = learned_slopes(train_policy(ledger), ledger)
    grid = battery_grid(ledger.tables, values.shape[1])
    discharges, _ = follow(grid, ledger.quotes[ledger.first :], grid.integrate(values), 0.0)
    net_load = (history.table["load"] - history.table["solar"]).to_numpy()[ledger.first :]
    assert discharges == pytest.approx(discharges.clip(net_load.clip(max=0), net_load.clip(min=0)))
    assert discharges.min() < -0.3 and discharges.max() > 0.3


@pytest.mark.parametrize("price", [0.0, 60.0, -20.0])
def test_constant_prices_give_finite_values_and_no_loss(price):
    times = pd.date_range("2025-01-01", periods=6 * 24, freq="h", tz="UTC")
    ledger = ledger_of(join_history(pd.Series(price, times)), 3)
    values, _ = learned_slopes(train_policy(ledger), ledger)
    assert np.isfinite(values).all()
    assert savings(ledger, values) > -1e-9


@pytest.mark.parametrize(("missing_days", "read"), [(3, True), (6, False)])
def test_a_forecast_that_begins_late_is_read_only_if_there_is_enough_of_it(missing_days, read):
    history = history_of(["price_forecast"])
    history.table.loc[history.times[: 24 * missing_days], "price_forecast"] = np.nan
    ledger = ledger_of(history)
    values, notes = learned_slopes(train_policy(ledger), ledger)
    assert np.isfinite(values).all()
    assert ("trained without a price forecast" in " ".join(notes)) != read


def test_a_history_that_ends_now_gives_the_values_of_the_whole_backtest(saved):
    whole, now = history_of(MARKET), 8 * 24 + 15
    published = whole.table.iloc[now + 1 : 10 * 24].assign(forward_price=np.nan)
    so_far = dataclasses.replace(whole.part(0, now + 1), ahead=published)
    present, _ = learned_slopes(saved, ledger_of(so_far, now / 24))
    later, _ = learned_slopes(saved, ledger_of(whole))
    assert present[0] == pytest.approx(later[now - 7 * 24], rel=1e-5)


def test_the_command_trains_saves_and_trades_the_same_again(run_bess):
    history_of(days=9).table.to_csv("prices.csv", index_label="time")
    command = "backtest --prices prices.csv --timezone Europe/Berlin --capacity 2 --power 1 --json"
    trained = run_bess(f"{command} --start 2025-03-27 --train --save-learned policy.npz")
    again = run_bess(f"{command} --start 2025-03-27 --learned policy.npz")
    assert again["policies"]["learned"] == trained["policies"]["learned"]
    assert again["policies"]["learned"]["share_of_foresight"] > 0.4
    assert "has seen prices" in run_bess(f"{command} --start 2025-03-25 --learned policy.npz", 1)


def test_a_saved_policy_gives_the_same_values(saved, tmp_path):
    saved.save(tmp_path / "policy")
    again, ledger = load_policy(tmp_path / "policy"), ledger_of(history_of(MARKET))
    assert again.conditions == saved.conditions
    assert np.array_equal(learned_slopes(again, ledger)[0], learned_slopes(saved, ledger)[0])
    with pytest.raises(InputError, match="already exists"):
        saved.save(tmp_path / "policy")


@pytest.mark.parametrize(
    ("name", "inputs", "timing", "values"),
    [
        ("learned-1", MARKET, "step", [106.21, 64.172, 98.694]),
        ("learned-site-1", SITE, "published", [73.678, 20.692, 75.896]),
    ],
)
def test_version_1_keeps_its_meaning(name, inputs, timing, values):
    ledger = ledger_of(history_of(inputs), timing=timing)
    found, _ = learned_slopes(load_policy(FIXTURES / f"{name}.npz"), ledger)
    assert found[::60, 8] == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        ({"inputs": MARKET, "minutes": 30}, {}, "steps of 60 minutes"),
        ({"inputs": MARKET[1:]}, {}, "needs day-ahead prices"),
        ({"inputs": SITE}, {}, "trained on a market"),
        ({"inputs": MARKET}, {"days": 7 - 1 / 24}, "has seen prices"),
        ({"inputs": MARKET}, {"timing": "auction"}, "auction fixes"),
    ],
)
def test_a_backtest_that_does_not_fit_is_refused(saved, history, options, message):
    with pytest.raises(InputError, match=message):
        learned_slopes(saved, ledger_of(history_of(**history), **options))


def test_a_policy_that_reads_ahead_is_refused_under_step_timing():
    with pytest.raises(InputError, match="--timing published"):
        learned_slopes(load_policy(FIXTURES / "learned-site-1.npz"), ledger_of(history_of(SITE)))


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ("2025-03-20", {"battery": BATTERY.replace(capacity=3)}, "capacity 2 (here 3)"),
        ("2025-03-20", {"timing": "published"}, "without prices published ahead"),
        ("2024-03-20", {}, "later prices"),
        ("2027-03-20", {}, "days before the start"),
        ("2025-06-01", {"days": 2}, "only 2 days of history"),
    ],
)
def test_a_doubtful_fit_gets_a_note(saved, start, options, message):
    _, usual = learned_slopes(saved, ledger_of(history_of(MARKET)))
    _, notes = learned_slopes(saved, ledger_of(history_of(MARKET, start), **options))
    assert message in " ".join(note for note in notes if note.startswith("Check"))
    assert message not in " ".join(usual)


def test_a_saved_policy_gives_its_values_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None\n"
        "from tests.baselines.backtesting.test_learned import *\n"
        "policy = load_policy(FIXTURES / 'learned-1.npz')\n"
        "print(learned_slopes(policy, ledger_of(history_of(MARKET)))[0][0, 8])"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=FIXTURES.parents[1])
    assert float(printed) == pytest.approx(106.21, rel=1e-4)


def rewritten(header=(), **changes):
    with np.load(FIXTURES / "learned-1.npz") as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | dict(header))
    file = io.BytesIO()
    np.savez_compressed(
        file, **arrays | {"header": np.frombuffer(text.encode(), np.uint8)} | changes
    )
    return file.getvalue()


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (lambda: b"", "not a learned policy"),
        (lambda: rewritten()[:900], "not a learned policy"),
        (lambda: (FIXTURES / "solution-1.npz").read_bytes(), "not a learned policy"),
        (lambda: rewritten({"format": 2}), "version 2 is newer"),
        (lambda: rewritten({"inputs": ["weather"]}), "damaged"),
        (lambda: rewritten(biases_0=np.array([{}])), "damaged"),
        (lambda: rewritten(biases_0=np.zeros(3)), "damaged"),
        (lambda: rewritten(biases_0=np.zeros(3_000_000)), "past the limit"),
    ],
)
def test_a_bad_file_is_refused_by_name(contents, message, tmp_path):
    (tmp_path / "bad.npz").write_bytes(contents())
    with pytest.raises(InputError, match=rf"bad\.npz: .*{message}"):
        load_policy(tmp_path / "bad.npz")
