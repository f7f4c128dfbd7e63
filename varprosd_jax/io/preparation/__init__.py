"""Step 4: a recording and its pulse to a model and its data."""
