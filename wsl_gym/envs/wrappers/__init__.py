"""Other observations and actions for the same cell, for algorithms that need them."""
