"""Hand responses on. `dispatch.find_recipients` lists the ways to notify."""
