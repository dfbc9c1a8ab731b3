"""Converts what earlier releases stored, so that no other code knows an older format.

`manifests` upgrades a manifest as it is read, `fingerprints` translates its record of the user's
code, and `records` reads the parts that held a single block. `parts` recovers each method's results
from a study's part of format 1. `digest` is that format's digest, which is frozen.
"""
