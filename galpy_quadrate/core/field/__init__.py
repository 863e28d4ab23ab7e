"""Forces in the form that compiled code reads."""
