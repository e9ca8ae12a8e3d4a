"""The learned estimator: leaves and events borrow strength from similar ones."""
