"""Playing a policy's episodes: in the engine, or through the user's own env."""
