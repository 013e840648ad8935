"""Studies: every point of a grid, under every scheme, with every seed.

`study_file` turns a user's file into a `plan`. The `runner` connects to a `cluster`, has `dispatch`
hand the runs to each `worker`, and keeps the outcomes in the study's `folder`. `results` opens such
a folder again.
"""
