"""What the asset kinds share, and what each of them must provide."""
