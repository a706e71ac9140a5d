"""What every layer uses: errors and wording, storage, workers, progress, numba's decorators."""
