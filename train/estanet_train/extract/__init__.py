"""From labelled videos to a data set."""
