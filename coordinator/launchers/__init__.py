"""Where agents run, and how frames reach them. One module per engine."""
