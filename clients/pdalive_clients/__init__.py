"""Programs that use pdalive: the command and the stream's clients."""
