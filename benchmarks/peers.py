"""What the benchmark scripts share: timing side by side, and measuring a child process."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path


def rate(work):
    """The units that `work()` reports, per CPU second. Another process also reports its seconds."""
    start = time.process_time()
    done = work()
    units, seconds = done if isinstance(done, tuple) else (done, time.process_time() - start)
    return units / seconds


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


def events_of(agent, problem, episodes):
    """Work for `side_by_side`: episodes through `evaluate`, on one core."""
    import sis_gym

    return lambda: sis_gym.evaluate(agent, problem, episodes, jobs=1).events.sum()


def stepper(env, actions, steps):
    """Steps with resets, as a learner makes them."""
    env.reset(seed=0)

    def work():
        for k in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[k % len(actions)])
            if terminated or truncated:
                env.reset()
        return steps

    return work


def eon_events(graph, beta, share, episodes, horizon=10):
    import EoN

    runs = (EoN.fast_SIS(graph, beta, 1, rho=share, tmax=horizon) for _ in range(episodes))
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
    return output, time.perf_counter() - start, megabytes(usage)


def link_checkout(checkout, folder):
    """Make a checkout of this repository importable, with `folder` as PYTHONPATH."""
    Path(folder, "sis_gym").symlink_to(Path(checkout, "sis_gym").resolve())
    Path(folder, "sis_agents").symlink_to(Path(checkout, "agents").resolve())


def megabytes(usage):
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
