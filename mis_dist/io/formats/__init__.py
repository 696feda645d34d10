"""One file a format. Each lists a file's variables without loading them, and nothing is ever unpickled."""
