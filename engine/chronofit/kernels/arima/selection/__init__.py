"""The automatic choice of a model: its Box-Cox parameter, its differences and its orders."""
