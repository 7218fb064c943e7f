"""Whole experiments: radio, design and learning put together."""
