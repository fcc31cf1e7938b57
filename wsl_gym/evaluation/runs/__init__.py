"""The ways to play an agent on a scenario's seeds."""
