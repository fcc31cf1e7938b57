"""Results for people: CSV files, plots and animations."""

from wsl_gym.reports.result_csv import write_results_csv

__all__ = ["write_results_csv"]
