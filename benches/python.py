"""Times `Replica.advance`, with and without hops, against `dplm run` on the same hops."""

import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from time import perf_counter
from typing import Any

import dplm


def processor_seconds() -> float:
    """Of this process and its children, the kernel's share included."""
    return sum(os.times()[:4])


def command_seconds(temperature: float, time: float) -> float:
    with tempfile.TemporaryDirectory() as out:
        flags = f"run --temperature {temperature} --time {time} --replicas 1 --threads 1 --out {out}"
        start = processor_seconds()
        subprocess.run([sys.executable, "-m", "dplm", *flags.split()], check=True, capture_output=True)
        return processor_seconds() - start


def python_seconds(temperature: float, time: float, hops: bool) -> tuple[float, int]:
    replica = dplm.Replica(temperature=temperature)
    start = processor_seconds()
    replica.advance(time, hops=True) if hops else replica.advance(time)
    return processor_seconds() - start, replica.hops


for temperature, time in [(0.2, 150.0), (0.5, 0.6)]:
    rounds = []
    for _ in range(3):
        # A run of almost no hops takes the time to start and to write files.
        command = command_seconds(temperature, time) - command_seconds(temperature, time * 1e-4)
        (plain, count), (with_hops, _) = (python_seconds(temperature, time, hops) for hops in (False, True))
        rounds.append([1e9 * seconds / count for seconds in (command, plain, with_hops)])
    command, plain, with_hops = map(statistics.median, zip(*rounds))
    print(f"T = {temperature}, {count:.1e} hops, ns a hop: dplm run {command:.0f}, advance {plain:.0f}, with hops {with_hops:.0f}")

# A default run at L = 100 and a high temperature is short, so the functions' share is at its largest.
functions: dict[str, Any] = {
    "of_state": {"per_particle": lambda state: state.energy / len(state.positions)},
    "of_window": {"square": lambda start, end: ((end.positions - start.positions) ** 2.0).sum(1).mean()},
}
warnings.simplefilter("ignore")
ratios = []
for _ in range(5):
    with tempfile.TemporaryDirectory() as out:
        times = [perf_counter()]
        for name, own in [("plain", {}), ("own", functions)]:
            dplm.run(out=f"{out}/{name}", temperature=0.5, progress=False, **own)
            times.append(perf_counter())
    ratios.append((times[2] - times[1]) / (times[1] - times[0]))
print(f"two cheap functions add {100 * (statistics.median(ratios) - 1):.1f} % to the wall time")
