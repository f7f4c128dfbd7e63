"""From points to a table of results."""
