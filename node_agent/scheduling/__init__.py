"""Step 3: which links send. Each scheduler has one file."""
