"""The loops of TV-Wiener: finding groups of like patches, and filtering each group as one."""
