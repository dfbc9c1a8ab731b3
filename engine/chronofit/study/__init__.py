"""Studies: their definition, random streams, runner, store and results."""
