"""What a run found: diagnostics, the summary, warnings, plots and the HTML page."""
