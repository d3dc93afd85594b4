import base64
import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines import report
from baselines.report.wording import cautions, cells, money_of
from baselines.report.writing import _to_csv, name_in
from baselines.study import Results, examine, load_results
from bess_env import Battery, InputError, Market, Scenario

AWKWARD = "=$x^$<script>"


@pytest.fixture(scope="module")
def results():
    return load_results(Path(__file__).parents[2] / "fixtures" / "results-1.json")


def test_the_report_stands_alone_and_keeps_names_as_text(results, tmp_path):
    named = results.replace(
        runs=[run.replace(scenario=AWKWARD) for run in results.runs],
        failures=[{"run": "lost", "error": "<script>"}],
    )
    paths = report.write_report(named, tmp_path)
    page = paths["report"].read_text("utf-8")
    assert "<script" not in page
    assert "=$x^$&lt;script&gt;" in page
    assert "lost: &lt;script&gt;" in page
    assert "same prices" not in page
    assert f"{np.mean([run.result['score'] for run in results.runs[:2]]):.2f}" in page
    links = re.findall(r'(?:src|href)="([^#][^"]*)"', page)
    images = [base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in links]
    assert [image[:4] for image in images] == [b"\x89PNG"] * 6
    rows = list(csv.DictReader(paths["runs"].read_text().splitlines()))
    assert [row["scenario"] for row in rows] == [f"'{AWKWARD}"] * 3
    assert load_results(paths["results"]) == named
    with pytest.raises(InputError, match="already exists"):
        report.write_report(named, tmp_path)
    assert name_in(tmp_path, named) == named.name


def test_a_file_that_is_not_ours_is_not_replaced(results, tmp_path):
    (tmp_path / f"{results.name}-summary.csv").touch()
    assert name_in(tmp_path, results) == f"{results.name}-2"


def test_bars_show_the_mean_score_and_mark_the_bound(results):
    [axes] = report.plot_scores(results).axes
    first, second, bound = (run.result["score"] for run in results.runs)
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([(first + second) / 2, bound])
    assert axes.get_yticklabels()[-1].get_text() == "foresight (out of reach)"


def test_the_curve_is_the_gap_on_a_log_scale(results):
    run = results.runs[0]
    [axes] = report.plot_learning(run).axes
    assert axes.get_yscale() == "log"
    expected = np.array([(point.steps, 1 - point.score) for point in run.curve])
    assert axes.lines[1].get_xydata() == pytest.approx(expected)


def test_the_map_and_the_split_add_up(results):
    run = results.runs[0]
    cells = report.plot_regret_map(run).axes[0].collections[0].get_array()
    assert cells.sum() == pytest.approx(run.result["gap"], rel=1e-4)
    wrong_b, wrong_f = (bar.get_width() for bar in report.plot_regret_split(run).axes[0].patches)
    assert wrong_f == pytest.approx(run.result["margin_regret"] / run.result["gap"])
    assert wrong_b + wrong_f == pytest.approx(1)


def test_many_scenarios_wrap_into_rows(results):
    runs = [run.replace(scenario=f"s{n}") for n in range(6) for run in results.runs]
    figure = report.plot_scores(runs)
    assert [axes.get_subplotspec().rowspan.start for axes in figure.axes] == [0] * 4 + [1] * 2
    assert len(report.plot_scores(runs, "s3").axes) == 1


def test_a_worthless_battery_is_reported_by_its_gap(tmp_path):
    prices = {"forward_price": 80.0, "surplus_price": 50.0, "shortfall_price": 120.0}
    market = Market(initial=[1], transition=[[1]], elasticity=0.5, **prices)
    flat = Scenario(horizon=2, battery=Battery(capacity=1, initial_charge=0), market=market)
    curve = [{"steps": 10, "score": None, "gap": 0.0}]
    run = examine(baselines.reference_policy("idle", flat), flat, episodes=1, curve=curve)
    assert run.result["score"] is None
    paths = report.write_report(Results(runs=[run]), tmp_path)
    assert "worth nothing" in paths["report"].read_text("utf-8")


def test_a_figure_says_what_it_needs(results):
    with pytest.raises(InputError, match="a bound"):
        report.plot_episode(results.run("foresight"))
    with pytest.raises(InputError, match="one run"):
        report.plot_episode(results)
    with pytest.raises(InputError, match="learning curve"):
        report.plot_learning(results.run("foresight"))
    with pytest.raises(InputError, match="Did you mean 'tiny'"):
        report.plot_scores(results, "tini")


@pytest.mark.parametrize("name", ["\r=1+1", "\n=1+1", " =1+1", "a\r=1+1", "\t@x"])
def test_no_cell_of_a_table_starts_a_formula(results, name):
    named = results.replace(runs=[run.replace(agent=name) for run in results.runs[:1]])
    _, row = csv.reader(io.StringIO(_to_csv(named.table()), newline=""))
    assert row[1] == (name if name[0] == "a" else f"'{name}")


@pytest.mark.parametrize(
    ("scores", "shown"),
    [
        ([0.94, 0.95, 0.96], ("0.950", "±0.025")),
        ([0.6, 0.8, 0.9], ("0.77", "±0.38")),
        ([0.9974, 0.9975, 0.9977], ("0.9975", "±0.0004")),
    ],
)
def test_only_the_digits_that_the_error_supports_are_shown(results, scores, shown):
    run = results.runs[0]
    group = [run.replace(result={**run.result, "score": s, "score_error": 0.0}) for s in scores]
    row = cells(group, money_of(group))
    assert (row["score"], row["score_interval"]) == shown


def test_few_seeds_and_doubts_stand_beside_the_table(results):
    two, doubted = results.runs[:2], results.runs[0].replace(seed=2, warnings=["Wrapped."])
    [few] = cautions(two)
    assert few.startswith("Fewer than 3 seeds for ppo, full action")
    assert "over episodes alone" in cautions(two[:1])[0]
    assert cells(two[:1], money_of(two))["score_interval"].endswith("(episodes only)")
    assert not report.plot_scores(two[:1]).axes[0].collections, "one seed gets no error bar"
    assert cautions([*two, doubted]) == ["(!) ppo, full action: Wrapped."]
    assert [cells(runs, money_of(runs))["doubt"] for runs in (two, [*two, doubted])] == ["", "(!)"]
