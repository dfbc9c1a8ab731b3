"""Aligns regressors, offsets, weights and their future values with the series, by their labels.

`forms` turns each argument into `sources`, one for each column. For a pandas object, `keys` finds
its ids and times, and `rules` chooses the join, which is one of the `matches`. `exogenous` checks
the sources once, and then attaches their values to each chunk of series.

Throughout, `panel` is a chunk of the data as it is read, `start` is the position of its first
series among all the series, and `subject` is the phrase by which a message names an input.
"""
