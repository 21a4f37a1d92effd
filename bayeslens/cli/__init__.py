"""The command line: arguments in, a verb called, text out."""
