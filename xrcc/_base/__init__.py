"""What every layer needs: checks, errors, memory, safe writing, signals, text and threads."""
