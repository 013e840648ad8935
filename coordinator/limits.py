"""The limits on input. Each is checked before memory is spent on it or a process starts."""

MAX_SLOTS = 100_000_000
MAX_NODES = 100_000
MAX_FLOWS = 100_000
MIN_RATE = 0.001
"""The least long-term rate. Below it, a link's weight would round to zero."""
MAX_RATE = 1_000_000
"""Packets per slot, on a link or from a flow."""
