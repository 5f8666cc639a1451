"""`bench clouds`: what scans and camera frames cost."""
