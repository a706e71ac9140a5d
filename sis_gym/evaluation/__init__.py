"""Measuring policies: episodes, statistics, tuning and the paper's protocol."""
