"""What an agent tells its radio neighbors, and what it makes of their frames and silence."""
