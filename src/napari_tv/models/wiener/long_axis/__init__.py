"""The whole length of a film, a spectrum or a decay, as a few pictures times a few traces."""
