"""Each alert once, though a sensor writes it to several logs. `rules` holds for whole and growing logs."""
