"""What every fit shares: checked input, the prepared scan, when to stop, and the report."""
