"""Readers of the files that the field publishes: channel traces and size distributions."""
