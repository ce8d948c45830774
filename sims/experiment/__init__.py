"""Designs, their members, what makes two of them the same, and users' own code."""
