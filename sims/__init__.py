"""Data-generating processes, experiments, the replication runner and the result store."""
