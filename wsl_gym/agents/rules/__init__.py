"""Schedulers written as plain functions: the decorators, their compiler, and the baselines."""
