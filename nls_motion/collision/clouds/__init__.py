"""Point clouds: a fixed scan, and what depth cameras show to be occupied."""
