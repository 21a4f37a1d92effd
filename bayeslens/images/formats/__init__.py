"""Readers, a file a format, and what they all return."""
