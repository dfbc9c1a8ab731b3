"""The tables that are computed from a study's stored parts."""
