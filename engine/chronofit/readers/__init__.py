"""Reads users' arrays, frames and files into panels, and reports what it inferred.

Each subpackage imports only those before it in this list:

1. `dates` parses time labels.
2. `text` finds the header and the footnotes of a text table.
3. `sources` opens each kind of table, and yields its columns in batches.
4. `layouts` infers which columns hold the ids, the times and the values.

`series_reader` joins these steps for a table, and `arrays` reads series that are in memory.
"""
