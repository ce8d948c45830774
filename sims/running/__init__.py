"""Computing what a run directory lacks: tasks, workers and interrupts."""
