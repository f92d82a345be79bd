"""Times `Replica.advance`, with and without hops, against `dplm run` on the same hops."""

import statistics
import subprocess
import sys
import tempfile
from time import perf_counter

import dplm


def command_seconds(temperature: float, time: float) -> float:
    with tempfile.TemporaryDirectory() as out:
        flags = f"run --temperature {temperature} --time {time} --replicas 1 --threads 1 --out {out}"
        start = perf_counter()
        subprocess.run([sys.executable, "-m", "dplm", *flags.split()], check=True, capture_output=True)
        return perf_counter() - start


def python_seconds(temperature: float, time: float, hops: bool) -> tuple[float, int]:
    replica = dplm.Replica(temperature=temperature)
    start = perf_counter()
    replica.advance(time, hops=True) if hops else replica.advance(time)
    return perf_counter() - start, replica.hops


for temperature, time in [(0.2, 300.0), (0.5, 1.3)]:
    rounds = []
    for _ in range(3):
        # A run of almost no hops takes the time to start and to write files.
        command = command_seconds(temperature, time) - command_seconds(temperature, time * 1e-4)
        (plain, count), (with_hops, _) = (python_seconds(temperature, time, hops) for hops in (False, True))
        rounds.append([1e9 * seconds / count for seconds in (command, plain, with_hops)])
    command, plain, with_hops = map(statistics.median, zip(*rounds))
    print(f"T = {temperature}, {count:.1e} hops, ns a hop: dplm run {command:.0f}, advance {plain:.0f}, with hops {with_hops:.0f}")
