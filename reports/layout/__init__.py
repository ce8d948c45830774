"""Tables that a user declares, by what runs down, what runs across and what is fixed."""
