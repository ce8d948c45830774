"""Each command as a function. Only here do the runner and the reports meet."""
