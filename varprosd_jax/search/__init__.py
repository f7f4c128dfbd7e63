"""The global search, and the number of spikes.

`search` refines a fit and challenges it with the `moves`. `growth` adds spikes for as long as the
`evidence` for them lasts, and `residual` says where.
"""
