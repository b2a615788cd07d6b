def compare() -> None:
    """Pending."""
