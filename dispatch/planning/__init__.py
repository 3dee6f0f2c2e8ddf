"""One plan: the problem, its priorities, the loop of restrictions, the audit, prices and the fallback."""
