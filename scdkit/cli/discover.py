def discover() -> None:
    """Pending."""
