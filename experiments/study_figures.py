"""Put the study's summary and figures into `results/`, and print its tables as Markdown.

bess compare experiments/study.toml
python experiments/study_figures.py bess-results
"""

import shutil
import sys
from pathlib import Path

from baselines import report
from baselines.report.wording import cells, in_table_order, money_of, policy_name
from baselines.study import Results, load_results
from baselines.study.results import by_scenario, grouped

RESULTS = Path(__file__).parent / "results"


def markdown(results: Results, figure: str) -> str:
    panels = by_scenario(results.runs)
    rows = {policy_name(run): [""] * (len(panels) + 1) for run in in_table_order(results.runs)}
    for column, runs in enumerate(panels):
        for group in grouped(runs):
            shown = cells(group, money_of(runs))
            row = rows[shown["policy"]]
            row[0] = row[0] or shown["steps"]
            interval = shown[f"{figure}_interval"] if group[0].is_agent else ""
            row[column + 1] = f"{shown[figure]} {interval}".strip()
    header = [figure.title(), "Steps", *(f"`{runs[0].scenario}`" for runs in panels)]
    lines = [header, ["---"] * len(header), *([name, *row] for name, row in rows.items())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    whole = load_results(folder / "study-results.json")
    study = whole.replace(runs=[run for run in whole.runs if not run.problem.second_state])
    second = whole.replace(runs=[run for run in whole.runs if run.problem.second_state])
    shutil.copy(folder / "study-summary.csv", RESULTS)
    report.plot_scores(study).savefig(RESULTS / "study-headline.png", dpi=100)
    report.plot_scores(second).savefig(RESULTS / "study-second-state.png", dpi=100)
    report.plot_effort(study).savefig(RESULTS / "study-effort.png", dpi=90)
    learned = report.plot_learned_price(study.run("marginal", scenario="germany"))
    learned.savefig(RESULTS / "study-learned-price.png", dpi=110)
    for part in (study, second):
        print(markdown(part, "score"), markdown(part, "skill"), sep="\n\n", end="\n\n")
