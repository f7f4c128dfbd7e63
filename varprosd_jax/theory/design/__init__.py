"""Planning an experiment: Cramér-Rao bounds and the choice of a bandwidth."""
