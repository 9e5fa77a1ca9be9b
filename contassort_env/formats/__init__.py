"""The files that markets are saved in."""
