"""The example day in other tools. They read its two files themselves, and share no code with Tieline."""
