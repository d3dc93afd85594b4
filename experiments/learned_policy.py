"""The tables of docs/learned-policy.md: each case is one run of `bess backtest --train`.

    python experiments/learned_policy.py DATA_FOLDER [CASE ...]

It prints each policy's savings, and the run's CPU time and memory as Linux reports them.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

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
        **{name: figures["savings"] for name, figures in policies.items()},
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mib": usage.ru_maxrss / 1024,
    }


def main() -> None:
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        sys.exit(f"Give the folder with the data, and any of these cases: {' '.join(CASES)}")
    for case in sys.argv[2:] or CASES:
        figures = run(CASES[case], Path(sys.argv[1]))
        print(case, *(f"{name}={value:.2f}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
