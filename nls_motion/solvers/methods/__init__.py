"""The papers' methods: in each file, a direction rule and its defaults."""
