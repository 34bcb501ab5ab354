"""What every layer needs: checks, errors, memory, signals, text and threads."""
