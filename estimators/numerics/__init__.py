"""Numerical tools with no statistics in them: the maximiser, links, lanes, cubature and compilation."""
