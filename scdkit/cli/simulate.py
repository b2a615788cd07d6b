def simulate() -> None:
    """Pending."""
