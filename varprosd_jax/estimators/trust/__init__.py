"""How far a fit can be trusted: its error bars, its rivals, and what its residual says.

`sandwich` has the one formula for the covariance, and `robust` and `pulse` other fillings for it.
`rivals` finds other locations that fit as well. `causes` names what is in a residual that is not
white, by trying `explanations`. `review` runs these only for the fits that need them.
`splitting` joins the spikes that "auto" made of one, by trying `refits`.
"""
