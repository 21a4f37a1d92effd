"""How long work runs: compiled, on several threads, with its progress shown, and stopped by Ctrl-C."""
