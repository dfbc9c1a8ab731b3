"""Decides whether stored results still hold, in the same way for every kind of run.

An `audit.Audit` compares the fingerprint of each piece of the user's code with the stored
`history`, and then recomputes a small sample of the stored results. The first check sees an edit
that touches only rare series, and the second sees what no reading of code can, such as a file.
"""
