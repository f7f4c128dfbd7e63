"""Step 2: columns of numbers, and what their names and the settings of the file mean."""
