"""What the other rooms share: statistics, text, figures, and finding ``agents``."""
