"""From plan to plan: the code that the service, the back-test and library users share."""
