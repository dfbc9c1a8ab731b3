"""Kernels for y = (a + b·t)·Sᵢ + noise, after Callealta Barroso.

Common arguments: `first[s]` is the season, from 0, of series s's first value, and `midpoints[i]`
is season i's time relative to the middle of its cycle. Cycles count from 1, so season i of cycle j
is at t = j + midpoints[i]. `line` holds a and b for each series. `curve` is empty, or holds a known
trend for each value and replaces the line. `params` has the rows a, b, S₁…S_K.
"""
