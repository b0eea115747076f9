"""From words to ages, sexes, years and numbers."""
