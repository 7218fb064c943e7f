"""Installed beside the library, so that a program may import the book's package first."""

import vflcran_lib  # noqa: F401  (puts that package in this module's place)
