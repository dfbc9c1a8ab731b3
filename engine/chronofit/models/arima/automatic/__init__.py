"""AutoArima: chooses the differences and the orders of each series."""

from chronofit._moved import old_names_of

__getattr__ = old_names_of(__name__)
