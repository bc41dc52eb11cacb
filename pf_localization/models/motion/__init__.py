"""Motion models: each moves a cloud by one `Step`, and says what poses its particles stand for."""
