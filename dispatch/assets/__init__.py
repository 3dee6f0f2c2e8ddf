"""The asset kinds. Each class holds all assets of its kind, as arrays with a row per asset and a column per step."""
