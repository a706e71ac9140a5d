"""Thin fronts on the one engine: a single env, a vector env and a Stable-Baselines3 VecEnv."""
