"""Units, and every use of a private attribute of galpy."""
