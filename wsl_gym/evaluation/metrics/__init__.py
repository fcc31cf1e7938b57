"""What a run counts, and the estimates that follow from it."""
