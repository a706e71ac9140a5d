"""What evaluation returns: per-episode arrays, their statistics, tables and stored records."""
