"""Users' arrays, frames, files and dates, turned into panels and tables. Private."""
