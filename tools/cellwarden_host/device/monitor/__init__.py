"""Following a board through its console: the state, two ways to show it, and a log."""
