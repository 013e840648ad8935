"""Print what the image installs: what builds bpmesh, and what a run with agents needs."""

import sys
import tomllib

LEFT_OUT = ("dask", "numba")  # Half of the size, and only for studies and the fast engine.

with open(sys.argv[1], "rb") as file:
    settings = tomllib.load(file)
for requirement in settings["build-system"]["requires"] + settings["project"]["dependencies"]:
    if not requirement.startswith(LEFT_OUT):
        print(requirement)
