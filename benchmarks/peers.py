"""What the benchmark scripts share: timing side by side, and measuring a child process."""

import os
import statistics
import subprocess
import sys
import time


def rate(work):
    """How many units `work()` reports to have done, a second."""
    start = time.perf_counter()
    units = work()
    return units / (time.perf_counter() - start)


def side_by_side(title, unit, ours, peers, rounds):
    """Alternate the sides, so that a busy spell hits them alike, and print the medians."""
    ours()  # compiles
    sides = {"sis-gym": ours, **peers}
    rates = [{name: rate(work) for name, work in sides.items()} for _ in range(rounds)]
    print(f"{title}\n  sis-gym: {statistics.median(r['sis-gym'] for r in rates):,.0f} {unit}/s")
    for name in peers:
        ratios = sorted(r["sis-gym"] / r[name] for r in rates)
        print(
            f"  {name}: {statistics.median(r[name] for r in rates):,.0f} {unit}/s, "
            f"ratio {statistics.median(ratios):.3g} ({ratios[0]:.3g} to {ratios[-1]:.3g})",
            flush=True,
        )


def eon_events(graph, beta, share, episodes):
    import EoN

    runs = (EoN.fast_SIS(graph, beta, 1, rho=share, tmax=10) for _ in range(episodes))
    return sum(len(times) - 1 for times, _, _ in runs)


def child(*arguments, **environment):
    """Run Python with these arguments. Returns its output, seconds, and peak megabytes."""
    start = time.perf_counter()
    command, env = [sys.executable, *map(str, arguments)], {**os.environ, **environment}
    with subprocess.Popen(
        command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return output, time.perf_counter() - start, megabytes
