"""Step 3: which links send. Each scheduler has one file, with a function `schedule`.

It marks each winner in `Scratch.has_won` and `Scratch.won_with`, and under `[control]` puts its
frames on the air.
"""
