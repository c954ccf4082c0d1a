"""The steps of `read_signals`: bytes, lines of cells, the table, its columns.

A step that cannot be sure raises ValueError or appends a line to `doubts`, which
`read_signals` turns into warnings.
"""
