"""The checks of the paper's results, in groups that share their cases."""
