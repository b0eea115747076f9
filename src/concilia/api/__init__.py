"""What users hold: problems, results, and the companion methods on DataFrames."""
