"""The closed loop, its settlement on what happened, and its yardsticks. `dispatch.simulate` is the way in."""
