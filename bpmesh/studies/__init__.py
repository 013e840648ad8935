"""Studies: every point of a grid, under every scheme, with every seed.

`study_file` turns a user's file into a `plan`. The `runner` has the `cluster` hand its runs to a
`worker`, and keeps each outcome in the study's `folder`. `results` opens such a folder again.
"""
