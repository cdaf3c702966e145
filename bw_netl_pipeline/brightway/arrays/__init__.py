"""The processed arrays from which bw2calc builds its matrices."""
