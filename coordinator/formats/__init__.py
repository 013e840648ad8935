"""Other people's topology and movement files, into plain records."""
