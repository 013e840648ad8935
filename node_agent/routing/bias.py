"""Link weights. All routing arithmetic is in integers, so no result depends on its order."""

import math

UNIT = 1024
"""Weights, biases and pressures count in 1/1024 of a packet."""


def link_weight(bias: str, rate: float, mean_rate: float, max_rate: float) -> int:
    """`none` counts hops too, to learn what can be reached; its distances bias nothing."""
    weights = {"rate": mean_rate * max_rate / rate, "uniform": mean_rate, "hops": 1, "none": 1}
    return in_units(weights[bias])


def in_units(packets: float) -> int:
    return math.floor(UNIT * packets + 0.5)
