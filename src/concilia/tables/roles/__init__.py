"""From headers and contents to the role of each column."""
