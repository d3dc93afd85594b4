"""Time and memory of large solves, each in a process of its own. Linux only.

python experiments/speed/scale.py

They use every core, unless OMP_NUM_THREADS says otherwise.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from baselines import solve
from bess_env.files import read_toml
from bess_env.scenarios.toml_files import scenario_from_document, scenario_path

# The bundled scenario, its horizon, its step in hours, its factors' states, and the tolerance.
CASES = [
    ("default", 480, 1.0, {}, 1e-6),
    ("default", 4800, 1.0, {}, 1e-6),
    ("default", 8760, 1.0, {}, 1e-4),
    ("lithium", 672, 0.25, {"price": 20, "load": 20}, 1e-4),
    ("lithium", 672, 0.25, {"price": 20, "load": 20}, 1e-6),
    ("home", 8760, 1.0, {}, 1e-6),
    ("home", 168, 1.0, {"load": 100}, 1e-6),
    *(
        (name, steps, 1.0, {}, 2e-3)
        for name in ("factory", "warranty")
        for steps in (48, 720, 2880)
    ),
    ("factory", 720, 1.0, {}, 1e-3),
]


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(name: str, horizon: int, hours: float, states: dict[str, int], tolerance: float) -> str:
    solve(name, 0.1)  # Loads the compiled code.
    before = peak_megabytes()
    document = read_toml(scenario_path(name))
    # A demand charge and a warranty are for the whole episode, so they grow with it.
    for section, key in (("site", "peak_price"), ("battery", "throughput_limit")):
        if key in document.get(section, {}):
            document[section][key] *= horizon / document["horizon"]
    document.update(horizon=horizon, step_hours=hours)
    for factor, count in states.items():
        document["site" if "site" in document else "market"]["factors"][factor]["states"] = count
    scenario = scenario_from_document(document)
    started, cpu_before = time.perf_counter(), time.process_time()
    solution = solve(scenario, tolerance)
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu_before
    peak = peak_megabytes()
    return (
        f"{name}, {horizon} steps, {len(scenario.transitions[0])} states: "
        f"{seconds:.2f} s ({cpu:.2f} CPU s), "
        f"peak {peak:.0f} MB ({peak - before:.0f} MB for the solve), "
        f"bounds {(solution.upper - solution.lower) / solution.battery_value:.1e} apart"
    )


if __name__ == "__main__":
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for case in CASES:
            print(pool.submit(measure, *case).result(), flush=True)
