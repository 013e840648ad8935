"""One slot in lockstep: waiting for peers, losing frames, sleeping."""
