"""The flow models: what each asks of the lines, beyond their limits."""
