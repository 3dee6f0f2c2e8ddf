"""What the service keeps, and the rules for changing it."""
