"""What runs store and how it is read back: manifests, parts' contents, and tables of results."""
