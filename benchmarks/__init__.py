"""Speed and accuracy, measured beside other tools in one run: `python run.py benchmark`."""
