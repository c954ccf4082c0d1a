"""The one place that reads dates, clock times, durations and zones.

A cell of a table, a line above it, an entry of a spot sheet and the end of a window all
go through these functions, so the same text is the same time wherever it is written.
`clocks` reads times of day, durations, zones and units; `dates` builds on it.
"""
