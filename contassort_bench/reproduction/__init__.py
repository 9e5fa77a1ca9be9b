"""The experiments and figures of Peeters, den Boer and Mandjes (2021), done again."""
