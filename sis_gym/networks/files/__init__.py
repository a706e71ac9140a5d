"""Network files and node tables, as people have them."""

from .formats import read_network
from .node_table import read_node_table

__all__ = ["read_network", "read_node_table"]
