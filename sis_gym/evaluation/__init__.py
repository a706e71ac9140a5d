"""Scoring policies. Start at `api.py`: an agent is adapted once, rolled out, and summarised."""
