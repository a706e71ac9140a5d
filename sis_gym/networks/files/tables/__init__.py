"""Networks in rows and columns: edge lists, contact lists, adjacency lists and matrices."""
