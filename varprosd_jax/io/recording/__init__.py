"""Step 3: a table and the choices of the user to samples on an axis."""
