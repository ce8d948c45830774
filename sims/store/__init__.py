"""The run directory: its records, and how it is read, written, locked and resumed."""

MANIFEST = "run.json"
