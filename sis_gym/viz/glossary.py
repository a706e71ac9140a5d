"""The report's explanations of agents, table columns and settings, in plain words."""

import html
from collections.abc import Iterable

from ..agent import CATALOG

TASK = (
    "An infection spreads along the edges of a contact network. Each node is susceptible, "
    "infected, or infected and under treatment, and is susceptible again once it recovers. An "
    "agent chooses each infected node's treatment rate: the higher it is, the sooner treatment "
    "starts. Both infections and high treatment rates cost something, and the best agent is the "
    "one with the lowest total cost. An episode is one simulated epidemic."
)
SYMBOLS = (
    "β is the infection rate along an edge, and δ the recovery rate. Treatment lowers β by γ, and "
    "raises δ by ρ. q is the cost of an infected node per unit of time, Q the price of treatment, "
    "and η the rate at which later costs are discounted. The horizon is the length of an episode."
)

# By the column's title.
COLUMNS = {
    "adjusted cost": (
        "The cost, estimated with a control variate to reduce variance. It has the same expected "
        "value as the cost. Lower is better."
    ),
    "cost": (
        "Infection cost plus treatment cost over an episode, discounted so that later costs count "
        "for less. Lower is better."
    ),
    "minus soc [95%]": (
        "This agent's cost minus that of soc, the formula of Lorch et al., on the same episodes, "
        "with a 95% confidence interval. Below zero is better than soc."
    ),
    "gap to optimum, %": (
        "How far the cost lies above the lowest that any policy can achieve. It is a range where "
        "the optimum is only known to lie between two bounds."
    ),
    "above best in table, %": (
        "How far the cost lies above that of the best agent on the same problem. The optimum may "
        "be lower still."
    ),
    "scale": (
        "A heuristic gives each node a weight, and the scale is the factor that turns weights "
        "into treatment rates. Unless it was given, it is tuned for the lowest cost; front-loaded "
        "agents take it from the highest rate of soc."
    ),
    "infection cost": "The part of the cost that is paid for nodes being infected.",
    "treatment cost": "The part of the cost that is paid for treatment rates.",
    "coverage": (
        "Infection coverage: the time that nodes spend infected, summed over all nodes and not "
        "discounted. Lower means less disease."
    ),
    "treatments": "The number of treatments started in an episode.",
    "extinct, %": "The share of episodes in which the infection died out.",
}

SETTINGS = {
    "env": "the benchmark problems, each with fixed settings",
    "network": "the contact network",
    "weight": "whether edge weights multiply transmission",
    "infection_rate": "β, the rate at which an infected node infects each susceptible neighbour",
    "transmission_reduction": "γ, by which treating the infected node lowers β",
    "recovery_rate": "δ, the rate at which an untreated node recovers",
    "recovery_boost": "ρ, which treatment adds to the recovery rate",
    "discount_rate": "η: a cost at time t is weighted by exp(−ηt)",
    "infection_cost": "q, the cost of one infected node per unit of time",
    "treatment_cost": "Q: a treatment rate λ costs ½Qλ² per unit of time",
    "initial_infected": "the nodes infected at the start, or how many are drawn at random",
    "horizon": "the time at which an episode ends",
    "max_rate": "the highest treatment rate allowed, if one was set",
    "capacity": "the most nodes under treatment at once, if that is limited",
    "dt": "the time between an agent's decisions; without one, it decides after every event",
    "treatment_cap": "the most treatments in an episode, if that is limited",
    "episodes": "the simulated epidemics on which each agent was scored",
    "seed": "the random seed of those episodes",
}


def describe_agent(name: str) -> str:
    """Results record only an agent's name, so that is what tells a reference agent."""
    return CATALOG[name].description if name in CATALOG else "Supplied by the user."


def definitions(entries: Iterable[tuple[str, str]]) -> str:
    """Terms and their meanings as an HTML list."""
    items = (f"<dt>{html.escape(term)}</dt><dd>{html.escape(text)}</dd>" for term, text in entries)
    return f"<dl>{''.join(items)}</dl>"
