"""The configs that ship with `varprosd-run`: the figures of the paper, and examples."""
