"""ANOVA, multiple comparisons and performance measures, for any table of results."""
