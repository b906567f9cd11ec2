"""What a user is told: as typed values, and the one place that puts those in words."""
