"""The contiguous United States and the District of Columbia, joined by their borders."""

import math

import numpy as np

from .simplify import RawGraph

# Postal code: longitude and latitude near the centre, and the neighbours later in the alphabet.
# States that meet only at the Four Corners are not neighbours.
_STATES = {
    "AL": (-86.8, 32.8, "FL GA MS TN"),
    "AR": (-92.4, 34.9, "LA MO MS OK TN TX"),
    "AZ": (-111.7, 34.3, "CA NM NV UT"),
    "CA": (-119.5, 37.2, "NV OR"),
    "CO": (-105.5, 39.0, "KS NE NM OK UT WY"),
    "CT": (-72.9, 41.3, "MA NY RI"),
    "DC": (-76.3, 37.5, "MD VA"),
    "DE": (-74.6, 38.5, "MD NJ PA"),
    "FL": (-81.8, 28.4, "GA"),
    "GA": (-83.4, 32.6, "NC SC TN"),
    "IA": (-93.5, 42.1, "IL MN MO NE SD WI"),
    "ID": (-114.6, 44.4, "MT NV OR UT WA WY"),
    "IL": (-89.2, 40.0, "IN KY MO WI"),
    "IN": (-86.3, 39.9, "KY MI OH"),
    "KS": (-98.4, 38.5, "MO NE OK"),
    "KY": (-85.3, 37.5, "MO OH TN VA WV"),
    "LA": (-92.0, 31.1, "MS TX"),
    "MA": (-71.4, 42.6, "NH NY RI VT"),
    "MD": (-77.1, 39.2, "PA VA WV"),
    "ME": (-68.9, 45.4, "NH"),
    "MI": (-84.8, 43.5, "OH WI"),
    "MN": (-94.3, 46.3, "ND SD WI"),
    "MO": (-92.5, 38.4, "NE OK TN"),
    "MS": (-89.7, 32.7, "TN"),
    "MT": (-109.6, 47.0, "ND SD WY"),
    "NC": (-79.2, 35.5, "SC TN VA"),
    "ND": (-100.5, 47.4, "SD"),
    "NE": (-99.8, 41.5, "SD WY"),
    "NH": (-71.0, 44.2, "VT"),
    "NJ": (-74.5, 40.1, "NY PA"),
    "NM": (-106.1, 34.4, "OK TX"),
    "NV": (-116.6, 39.3, "OR UT"),
    "NY": (-75.5, 42.9, "PA VT"),
    "OH": (-82.8, 40.3, "PA WV"),
    "OK": (-97.5, 35.6, "TX"),
    "OR": (-120.6, 43.9, "WA"),
    "PA": (-77.8, 41.0, "WV"),
    "RI": (-70.6, 41.1, ""),
    "SC": (-80.9, 33.9, ""),
    "SD": (-100.2, 44.4, "WY"),
    "TN": (-86.4, 35.8, "VA"),
    "TX": (-99.3, 31.5, ""),
    "UT": (-111.7, 39.3, "WY"),
    "VA": (-78.8, 37.4, "WV"),
    "VT": (-73.2, 44.5, ""),
    "WA": (-120.4, 47.4, ""),
    "WI": (-90.0, 44.6, ""),
    "WV": (-80.6, 38.7, ""),
    "WY": (-107.6, 43.0, ""),
}


def usa() -> RawGraph:
    """The states in the order of their codes. The small eastern ones are drawn a little apart."""
    index = {code: i for i, code in enumerate(_STATES)}
    borders = [(index[a], index[b]) for a, state in _STATES.items() for b in state[2].split()]
    tails, heads = np.array(borders).T
    # A degree of longitude is shorter than one of latitude; this keeps the map's proportions.
    positions = np.array([state[:2] for state in _STATES.values()]) * [
        math.cos(math.radians(38)),
        1,
    ]
    return RawGraph(tuple(_STATES), tails, heads, directed=False, positions=positions)
