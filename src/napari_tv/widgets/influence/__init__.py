"""The Influence map dock."""
