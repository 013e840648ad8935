"""What `[control]` adds to a slot: reports that are rare or lost, and the meter of the air."""
