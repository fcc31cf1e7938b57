"""The learned policies: each network with its features and weights."""
