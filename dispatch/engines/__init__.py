"""An engine solves the areas' programs, here or on a cluster. The messages between areas are simulated in `rounds`."""
