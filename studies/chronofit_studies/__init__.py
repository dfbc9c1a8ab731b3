"""The studies that come with chronofit. Each uses only its public interface."""
