"""The optimum: exact on small graphs, and fitted and bounded on larger ones."""
