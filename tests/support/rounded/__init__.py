"""A second engine for independent portfolios, which shares nothing with the first.

A total is at least the sum of its claims rounded down to a lattice, and at most their sum rounded
up. That bounds its survival function, and so every figure that respects stochastic order.

`losses` is the method, `catalogue` reads a request's JSON into it, and `figures` gives the bounds.
"""
