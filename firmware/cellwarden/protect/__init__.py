"""The protection loop, its pins and its failure policy."""
