"""The problem file's schema, and the way from tidy frames to checked model inputs."""
