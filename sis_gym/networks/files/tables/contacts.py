"""From timed contacts to edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.wording import counted
from ...simplify import Listing
from ..text import Text


def count_contacts(
    text: Text, listing: Listing, times: NDArray[Any] | None, weighted: bool
) -> None:
    """Turn contacts into edges, each weighted by its number of contacts if that is asked for."""
    n, rows = len(listing.labels), len(listing.tails)
    pairs = np.minimum(listing.tails, listing.heads).astype(np.int64) * n
    pairs += np.maximum(listing.tails, listing.heads)
    pairs, which = np.unique(pairs, return_inverse=True)
    counts = np.bincount(which).astype(np.float64)
    if times is not None:
        # A contact that both its ends report at the same time is still one contact.
        events, event = np.unique(times * np.int64(len(pairs)) + which, return_inverse=True)
        forward = np.bincount(event, listing.tails < listing.heads)
        twice = np.minimum(forward, np.bincount(event) - forward)
        counts -= np.bincount(events % len(pairs), twice)
        if twice.any():
            text.note(f"counted {counted(int(twice.sum()), 'contact')} listed both ways once")
    listing.tails, listing.heads = np.divmod(pairs, n)
    listing.weights, listing.directed = counts if weighted else None, False
    rule = "weighted by their number of contacts" if weighted else "(set weight to count them)"
    edges = int((listing.tails != listing.heads).sum())
    text.note(f"merged {counted(rows, 'timed contact')} into {counted(edges, 'edge')} {rule}")
