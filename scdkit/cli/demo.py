def demo() -> None:
    """Pending."""
