"""What a user supposes of the others. A new kind subclasses `Conjecture`, as `Family` does."""
