"""What touches the machine: files, the terminal, worker processes and source code."""
