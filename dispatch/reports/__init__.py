"""Plans and simulations as CSV, tables and HTML."""
