"""The topic `points`: depth cameras, whose frames another process reads."""
