"""The receding horizon: state, planning, audit and explanations. No input or output happens here."""
