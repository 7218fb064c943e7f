"""Readers of users' files. Their forms are promised, and they get no new guess."""
