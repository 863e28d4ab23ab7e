"""Eight numbers side by side in compiled code, and the elementary functions of them."""
