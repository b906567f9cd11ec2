"""The check's verdict in a dock, and the page of evidence that Check… opens."""
