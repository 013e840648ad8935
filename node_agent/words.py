"""The option words that agents and scenarios share."""

from typing import Literal

Selection = Literal["maxu", "exclusive", "shortest-path"]
Bias = Literal["rate", "uniform", "hops", "none"]
