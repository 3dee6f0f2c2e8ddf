"""The table within rows of cells: its header, and what is stated around it."""
