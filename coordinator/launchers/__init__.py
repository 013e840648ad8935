"""Where agents run, and how frames reach them."""
