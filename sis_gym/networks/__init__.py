"""Contact networks: built-in graphs, generators and file readers, all in one CSR form."""

from .contacts import Contacts
from .files import read_network, read_node_table
from .network import Network
from .spec import as_network

__all__ = ["Contacts", "Network", "as_network", "read_network", "read_node_table"]
