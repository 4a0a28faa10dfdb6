"""What a table must be before a model sees it, what it means, and the options that say so."""
