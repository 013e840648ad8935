"""The names of the routing schemes, which agents and scenarios share."""

from typing import Literal

Selection = Literal["maxu", "exclusive", "shortest-path"]
Bias = Literal["rate", "uniform", "hops", "none"]
Backlog = Literal["length", "hol", "sjb", "expq"]
FromPolicy = Literal["policy"]
"""In the place of any of these: the policy file has the rule."""
