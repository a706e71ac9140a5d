"""The report's explanations of agents, table columns and settings, in plain words."""

import html
from collections.abc import Iterable

from ..agent import CATALOG
from ..evaluation.results.tables import HELD

TASK = (
    "An infection spreads along the edges of a contact network. Each node is susceptible, "
    "infected, or infected and under treatment, and is susceptible again once it recovers. An "
    "agent chooses each infected node's treatment rate: the higher it is, the sooner treatment "
    "starts. Both infections and high treatment rates cost something, and the best agent is the "
    "one with the lowest total cost. An episode is one simulated epidemic."
)
ANY_TASK = (
    "An infection spreads along the edges of a contact network. Each node is in one state of the "
    "disease, which is drawn below. An agent has controls, such as treatment or vaccination, and "
    "chooses a rate for each at each node: the higher it is, the sooner that intervention happens. "
    "Illness and high rates both cost something, and the best agent is the one with the "
    "lowest total cost. An episode is one simulated epidemic."
)
DIAGRAM = (
    "A node in a state pays its cost per unit of time. A control's rate λ costs ½Qλ² per unit of "
    "time while the node is in a state that the control moves, or looks like such a state."
)
TABLE_SYMBOLS = (
    "η is the rate at which later costs are discounted. The horizon is the length of an episode."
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
    "minus uniform [95%]": (
        "This agent's cost minus that of uniform, the best constant rates, on the same episodes, "
        "with a 95% confidence interval. Below zero is better than uniform."
    ),
    "gap to optimum, %": (
        "How far the cost lies above the lowest that any policy can achieve. It is a range where "
        "the optimum is only known to lie between two bounds."
    ),
    "above best known, %": (
        "How far the cost lies above the lowest that any of our policies has reached, with a "
        "decision at every event. The optimum is not located, and may be much lower."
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
    "final size": "The number of nodes that were ever infected, the first cases included.",
    "peak": "The largest number of nodes that were infected at the same time.",
}
# In place of those, where the disease is not the paper's.
ANY_COLUMNS = COLUMNS | {
    "scale": (
        "A heuristic gives each node a weight, and the scale is the factor that turns weights "
        "into a control's rates. Unless it was given, it is tuned for the lowest cost."
    ),
    "infection cost": "The part of the cost that is paid for the states that nodes are in.",
    "treatment cost": "The part of the cost that is paid for the rates of all the controls.",
    "treatments": "The number of interventions in an episode, by all the controls together.",
}
MOVES = "The number of interventions in an episode, for each control."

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
    "disease": "the name of a built-in disease, or a table of states and rates",
    "report_rate": "the rate at which an infected node comes forward for treatment by itself",
    "onset_rate": "the rate at which an exposed node becomes infectious",
    "waning_rate": "the rate at which an immune node becomes susceptible again",
    "vaccination_cost": "the Q of vaccination: a rate λ costs ½Qλ² per unit of time",
    "hidden": "whether every state but treatment looks susceptible to the agents",
    "susceptibility": "a factor on all transmissions to a node",
    "directed": "whether an edge transmits one way only",
    "timed": "whether each contact transmits only while it lasts",
    "time_unit": "how many of the record's units of time make one of the model's",
    "period": "the time after which the record of contacts repeats",
    "initial_infected": "the nodes infected at the start, or how many are drawn at random",
    "horizon": "the time at which an episode ends",
    "max_rate": "the highest rate that an agent may choose, if one was set",
    "capacity": "the most nodes under treatment (or in the state named) at once, if limited",
    "dt": "the time between an agent's decisions; without one, it decides after every event",
    "treatment_cap": "the most treatments (or uses of a named control) in an episode, if limited",
    "episodes": "the simulated epidemics on which each agent was scored",
    "seed": "the random seed of those episodes",
}


def describe_agent(name: str) -> str:
    """Results record only an agent's name, so that is what tells a reference agent."""
    if name == HELD:
        return (
            "The optimal policy, made to decide only once a time step (dt) like the other agents. "
            "Its distance is about the price of that step, which no agent can avoid."
        )
    return CATALOG[name].description if name in CATALOG else "Supplied by the user."


def definitions(entries: Iterable[tuple[str, str]]) -> str:
    """Terms and their meanings as an HTML list."""
    items = (f"<dt>{html.escape(term)}</dt><dd>{html.escape(text)}</dd>" for term, text in entries)
    return f"<dl>{''.join(items)}</dl>"
