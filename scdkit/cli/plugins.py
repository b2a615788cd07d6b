def plugins() -> None:
    """Pending."""
