"""From stored draws to diagnostics, warnings, tables, plots and pages."""
