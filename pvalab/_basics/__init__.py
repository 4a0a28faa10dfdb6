"""What every package uses: errors, limits, seeds, progress, files and the look of results."""
