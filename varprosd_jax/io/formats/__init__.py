"""Step 1: the bytes of a file to a table, with one module for each format."""
