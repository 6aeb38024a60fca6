"""What all methods share: how one is declared, and the shape of its fit."""
