"""The papers' test problems, experiments and claims."""
