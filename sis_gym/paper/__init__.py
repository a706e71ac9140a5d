"""The experiment of Lorch et al. (2018): budget roots, the protocol, and its results."""
