"""What only a lane with an `Air` has: reports, retries, link adaptation and frames."""
