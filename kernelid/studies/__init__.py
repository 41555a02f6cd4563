"""Sweeps: from a YAML file to trials, tables, a report and MLflow runs. The truth is known here and nowhere below."""
