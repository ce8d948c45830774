"""The Panel type, history patterns and file readers."""
