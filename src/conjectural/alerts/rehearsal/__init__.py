"""A site as a closed loop, made of alert records alone."""
