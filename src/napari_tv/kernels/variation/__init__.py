"""The iterations of ROF and semi-local TV."""
