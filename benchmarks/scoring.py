"""What scoring costs beside the loop that a user would write, and beside another version.

python benchmarks/scoring.py            # evaluate on a user's env, against their plain loop
python benchmarks/scoring.py CHECKOUT   # the shortcuts, against sis-gym as it is in that folder
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import gymnasium as gym
from peers import side_by_side

import sis_gym

warnings.simplefilter("ignore")


class Cheap:
    """The agent that leaves the overhead most exposed."""

    def predict(self, obs):
        n = len(obs) // 4
        return 30 - 20 * obs[2 * n : 3 * n]


class Batched:
    batched = True

    def predict(self, obs):
        return 70 - 60 * sis_gym.node_features(obs)[..., 2]


class Budget(gym.ActionWrapper):
    def action(self, rates):
        return rates * min(1.0, 1500 / rates.sum())


class DeclaredBudget(Budget):
    batched = True


@sis_gym.local_rule
def frontier(node):
    return 12.0 + 5.0 * node.healthy_neighbors


def plain_loop(act, env, episodes):
    for k in range(episodes):
        (obs, _), done = env.reset(seed=None if k else 0), False
        while not done:
            obs, _, terminated, truncated, _ = env.step(act(obs))
            done = terminated or truncated
    return episodes


def scored(agent, target, episodes):
    return lambda: len(sis_gym.evaluate(agent, target, episodes, jobs=1).cost)


def model_for(env):
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    model = PPO("MlpPolicy", env, seed=0)
    model.policy.action_net.bias.data += 0.3
    return model


def against_the_plain_loop():
    repeated = gym.wrappers.RepeatAction(gym.make("SIS-Kite-v0", normalize_actions=True), 2)
    model = model_for(repeated)

    def greedy(obs):
        return model.predict(obs, deterministic=True)[0]

    cases = {
        "predict, kite, unwrapped": (Cheap(), gym.make("SIS-Kite-v0"), 1000),
        "predict, kite, a wrapper": (Cheap(), Budget(gym.make("SIS-Kite-v0")), 1000),
        "predict, US graph, a wrapper": (Cheap(), Budget(gym.make("SIS-USA-v0")), 200),
        "PPO, kite, a wrapper": (model, repeated, 200),
    }
    for title, (agent, env, episodes) in cases.items():
        act = greedy if agent is model else agent.predict
        loop = {"plain loop": lambda a=act, e=env, n=episodes: plain_loop(a, e, n)}
        side_by_side(title, "episodes", scored(agent, env, episodes), loop, rounds=9)


def shortcuts():
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    native = sis_gym.make_sb3_env("SIS-Kite-v0", 32)
    normalized = VecNormalize(sis_gym.make_sb3_env("SIS-Kite-v0", 32))
    choosing = make_vec_env(lambda: sis_gym.wrappers.ChooseNodes(gym.make("SIS-Kite-v0")), 16)
    own = make_vec_env(lambda: Budget(gym.make("SIS-Kite-v0", normalize_actions=True)), 16)
    declared = make_vec_env(lambda: DeclaredBudget(gym.make(own.envs[0].unwrapped.spec)), 16)
    return {
        "soc": scored("soc", "SIS-USA-v0", 2000),
        "a local rule": scored(frontier, gym.make("SIS-USA-v0"), 2000),
        "a batched agent": scored(Batched(), gym.make("SIS-USA-v0"), 2000),
        "PPO, native batch": scored(model_for(native), native, 2000),
        "PPO, VecNormalize": scored(model_for(normalized), normalized, 500),
        "PPO, ChooseNodes in 16 sub-envs": scored(model_for(choosing), choosing, 64),
        "PPO, a wrapper of the user's in 16 sub-envs": scored(model_for(own), own, 500),
        "The same with batched = True": scored(model_for(declared), declared, 500),
    }


def serve():
    """Run each case that is named on standard input, and answer with episodes and CPU seconds."""
    cases = shortcuts()
    for line in sys.stdin:
        start = time.process_time()
        print(cases[line.strip()](), time.process_time() - start, flush=True)


def against(checkout):
    with tempfile.TemporaryDirectory() as folder:
        for name, source in (("sis_gym", "sis_gym"), ("sis_agents", "agents")):
            Path(folder, name).symlink_to(Path(checkout, source).resolve())
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        env = {**os.environ, "PYTHONPATH": folder}
        with subprocess.Popen([sys.executable, __file__, "serve"], env=env, **pipes) as other:

            def theirs(title):
                print(title, file=other.stdin, flush=True)
                return tuple(map(float, other.stdout.readline().split()))

            for title, work in shortcuts().items():
                theirs(title)  # compiles
                side_by_side(title, "episodes", work, {checkout: lambda t=title: theirs(t)}, 9)


if __name__ == "__main__":
    if sys.argv[1:] == ["serve"]:
        serve()
    elif sys.argv[1:]:
        against(sys.argv[1])
    else:
        against_the_plain_loop()
