"""Signal sources, sparsity bases and file readers."""
