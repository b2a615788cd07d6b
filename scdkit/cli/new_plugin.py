def new_plugin() -> None:
    """Pending."""
