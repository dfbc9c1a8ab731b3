"""Runs a study into a folder: checks what is stored, and schedules what is missing."""
