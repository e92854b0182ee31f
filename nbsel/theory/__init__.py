"""What follows from a known Sigma with no simulation: its audit, and the chance of recovery."""
