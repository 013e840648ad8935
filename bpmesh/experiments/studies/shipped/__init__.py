"""The studies that `bpmesh reproduce` runs. Each `NAME.toml` in this folder is one.

`catalog` finds and reads these files, and `render` draws and tabulates the results as a file asks.
To add a study, add a file; `docs/contributing.md` lists its keys. The other modules are the hooks
of the two studies that need Python.
"""
