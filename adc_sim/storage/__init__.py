"""What adc-sim writes to disk."""
