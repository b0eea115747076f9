"""What a result shows, in plain sentences. The page, the notebook and the terminal all say these."""
