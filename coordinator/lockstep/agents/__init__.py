"""The agents of a run: who is connected, who plays which node, and whom the run waits for."""
