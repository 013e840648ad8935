"""Steps 1 and 2, and what they go by: distances, queues, selection rules and policies."""
