"""Messages in, estimates out: time order, clocks and the saved state."""
