"""Linear trend × seasonal indices."""
