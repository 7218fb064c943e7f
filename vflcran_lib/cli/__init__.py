"""The `vflcran` command."""
