"""The agent as a process: its command, its loop, and the parent that forks it."""
