"""The figures that the report is told from. Nothing here has words or draws."""
