"""What the loop does differently on a graph of more than 100,000 edges, if it is thinned.

Such a graph does not fit the processor's cache, so the time of an event is spent waiting for
memory. The epidemic has the same law with this folder as without, but a seed has other episodes.

    queues.py            draws proposals some turns before they are needed
    prefetch.py          loads what those proposals will read
    treatment_rates.py   sums the treatment rates with fewer cache misses
    neighbor_counts.py   keeps what a policy sees of a node in the same cache line as its rate
"""
