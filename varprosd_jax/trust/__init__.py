"""How far a fit can be trusted: its error bars, its rivals, and what its residual says.

`bars` puts the covariance together: `sandwich` has its one formula, `robust`, `pulse` and `common`
other fillings, and `nuisance` the bread when spikes share unknowns. `rivals` finds other locations
that fit as well. `causes` names what is in a residual that is not white, by trying `explanations`.
`splitting` merges the spikes that "auto" made of one, by trying `refits`.
"""
