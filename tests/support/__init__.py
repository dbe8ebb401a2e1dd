"""What several tests share: reference values, checks, and random inputs."""
