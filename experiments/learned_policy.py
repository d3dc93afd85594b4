"""The tables of docs/learned-policy.md: each case is one run of `bess backtest --train`.

    python experiments/learned_policy.py DATA_FOLDER [CASE ...]

Each case's row in experiments/results/learned-policy.csv is replaced. Needs Linux, for the memory.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).resolve().parent / "results" / "learned-policy.csv"
BATTERY = "--capacity 1 --power 0.5 --efficiency 0.81 --wear-cost 10"
CASES = {
    **{
        zone: f"--prices nyiso_{zone}_2016_2019.csv.gz --price-column 'Real time' "
        f"--day-ahead-column 'Day ahead' --timezone UTC-5 --start 2019-01-01 {BATTERY}"
        for zone in ("NYC", "LONGIL", "NORTH", "WEST")
    },
    "VIC1": "--prices aemo_price_and_demand_VIC1_202410.csv --price-column RRP "
    f"--timezone UTC+10 --start 2024-10-16 {BATTERY}",
    "DK2": "--prices energinet_dk2_balancing_2022_2025.csv --price-column ImbalancePriceEUR "
    "--day-ahead energinet_dk2_spot_2022_2025.csv --day-ahead-column SpotPriceEUR "
    f"--timezone Europe/Copenhagen --start 2024-07-01 --end 2025-03-01 {BATTERY}",
    "home": "--prices citylearn_home_1.csv --price-column 'Import price' --load-column Load "
    "--solar-column Solar --export-price 0 --timezone UTC-8 --start 2016-12-01 "
    "--timing published --price-unit USD/kWh --capacity 6.4kWh --power 5kW --efficiency 0.9",
}


def run(flags: str, data: Path) -> dict[str, float]:
    program = [sys.executable, "-c", "from baselines.cli import main; main()", "backtest"]
    command = [*program, *shlex.split(flags), "--train", "--json"]
    process = subprocess.Popen(command, cwd=data, stdout=subprocess.PIPE, text=True)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: bess backtest {flags}")
    policies = json.loads(output)["policies"]
    return {
        **{name: policies[name]["savings"] for name in ("foresight", "learned", "dp", "mpc")},
        "threshold": policies["threshold"]["savings"],
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mib": usage.ru_maxrss / 1024,
    }


def main() -> None:
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        sys.exit(f"Give the folder with the data, and any of these cases: {' '.join(CASES)}")
    rows = pd.read_csv(RESULTS, index_col=0).to_dict("index") if RESULTS.exists() else {}
    for case in sys.argv[2:] or CASES:
        rows[case] = run(CASES[case], Path(sys.argv[1]))
        table = pd.DataFrame({name: rows[name] for name in CASES if name in rows}).T
        table.to_csv(RESULTS, index_label="case", float_format="%.2f")
        print(table.loc[[case]].round(1), flush=True)


if __name__ == "__main__":
    main()
