"""What a watch does with each cycle: one class for each mode."""
