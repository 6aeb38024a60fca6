"""How far to trust one list, and how many samples the next study needs."""
