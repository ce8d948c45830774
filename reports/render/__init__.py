"""A table, a figure and a page, in each output format."""
