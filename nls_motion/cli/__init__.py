"""The nls-motion command: arguments in, words and files out."""
