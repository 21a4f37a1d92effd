"""The command line: arguments in, a verb called, text out. Heavy libraries load only once a verb runs."""
