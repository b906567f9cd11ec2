"""The record of how a result was made: its format, and the same as code or as a command."""
