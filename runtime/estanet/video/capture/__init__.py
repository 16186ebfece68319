"""Where pictures come from: files, pipes and live cameras."""
