"""Real programs on a node: its TUN device, and their packets."""
