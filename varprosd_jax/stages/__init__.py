"""A fit as three pure stages.

1. Start, refine and summarise.
2. Where that did not settle: search, and summarise again.
3. Where the residual calls for it: check.

`locating` has the two ways to find the spikes, `summary` makes a fit of them, and `checks` improves
it. `estimators.running` runs each stage on the trials that need it; `sequence.in_a_row` traces them
one after another, for a user's `jit`.
"""
